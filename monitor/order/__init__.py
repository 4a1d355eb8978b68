"""Ticks as they come, made into observations in time order. `stage.Order` is the entry point."""
