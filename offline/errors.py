"""The one error that the offline methods raise."""


class DataError(ValueError):
    """The data or an option cannot give an answer; the message says what is needed."""
