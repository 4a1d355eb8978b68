"""Where a threshold starts, and how a bootstrap moves it."""
