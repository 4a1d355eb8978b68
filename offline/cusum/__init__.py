"""Tests built on cumulative sums."""
