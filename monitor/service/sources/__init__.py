"""The sources of a running service. `running.Sources` is the entry point."""
