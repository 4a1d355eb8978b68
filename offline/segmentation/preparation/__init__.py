"""What the searches need first: the times, the cycles, and the outliers pulled in."""
