"""When a change began, and what the series was like on each side of it."""
