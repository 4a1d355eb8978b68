"""Compiled code: small functions on records of named state."""
