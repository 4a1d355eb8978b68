"""Tests and intervals for regressions, trends and autoregressions."""
