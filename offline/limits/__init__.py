"""Limiting distributions of the test statistics."""
