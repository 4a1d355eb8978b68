"""Resampling schemes, one family a module."""
