"""Simulated series with known properties, for validation."""
