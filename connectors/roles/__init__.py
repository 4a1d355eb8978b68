"""Which columns of a table are the time, the key and the values."""
