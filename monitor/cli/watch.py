"""shiftwatch watch."""


def watch() -> None:
    """Follow live sources."""
