"""Following a file or a pipe as it grows."""
