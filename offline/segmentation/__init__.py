"""Finding every break in a series, with hindsight."""
