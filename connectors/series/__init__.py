"""From the rows of a table to streams in time order."""
