"""Telling people and programs about alerts, at least once and in order."""
