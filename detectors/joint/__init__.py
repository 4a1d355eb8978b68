"""Detectors that watch how several series relate."""
