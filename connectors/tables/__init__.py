"""Finding the table in text, JSON, workbooks and data frames."""
