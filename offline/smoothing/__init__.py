"""Kernel smoothers and their bandwidths."""
