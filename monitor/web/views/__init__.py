"""What the pages show, worked out from a replay or from the store."""
