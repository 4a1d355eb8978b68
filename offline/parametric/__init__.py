"""Tests whose null distribution is that of Gaussian noise."""
