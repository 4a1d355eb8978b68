"""Driving pipelines over a finished source."""
