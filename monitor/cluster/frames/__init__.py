"""`spark_alerts`: from the columns of a DataFrame, through packed rows, to rows of alerts."""
