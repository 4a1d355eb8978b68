"""Turning observations into the series that the detectors watch."""
