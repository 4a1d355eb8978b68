"""When recalibration happens."""
