"""One stream's way from observations to alerts. Nothing here does I/O or reads a clock."""
