"""The monitor's error for a user's mistake."""


class SettingsError(ValueError):
    """An option has a value that cannot be used; the message says which, and what would do."""
