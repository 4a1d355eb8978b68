"""Many streams, watched together. `network.Network` is the entry point."""
