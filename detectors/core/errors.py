"""Errors of the detectors, beside offline's DataError for bad observations and parameters."""


class StateError(ValueError):
    """Saved state is damaged, or comes from a newer release."""
