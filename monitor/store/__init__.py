"""The state file: what `watch` has read, found and sent, in SQLite."""
