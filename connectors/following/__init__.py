"""Following a file, a pipe or a folder as it grows."""
