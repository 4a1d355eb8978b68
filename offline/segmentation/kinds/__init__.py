"""A search for each kind of break, all by the one criterion."""
