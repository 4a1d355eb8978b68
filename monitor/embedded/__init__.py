"""The monitor inside a user's own program. `watcher.Monitor` is the entry point."""
