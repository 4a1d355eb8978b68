"""What the service writes to each group of tables. Call these inside the store's transaction."""
