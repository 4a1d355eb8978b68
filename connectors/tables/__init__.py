"""Text, JSON, workbooks and data frames, each reduced to tables."""
