"""Detectors that watch one series."""
