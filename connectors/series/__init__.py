"""From a table to streams: the time, the key, the values, and their order."""
