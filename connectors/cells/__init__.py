"""What the text of a cell means: a number, a date, a missing value or a known word."""
