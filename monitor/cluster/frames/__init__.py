"""`spark_alerts`: from the columns of a DataFrame, through parcels, to rows of alerts."""
