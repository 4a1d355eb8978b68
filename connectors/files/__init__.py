"""From a path, an address or standard input to bytes, and from bytes to text."""
