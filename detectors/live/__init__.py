"""The offline tests, kept up to date on the latest observations of a stream."""
