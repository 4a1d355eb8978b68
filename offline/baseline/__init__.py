"""What is ordinary for a series: its scale, whether it wanders, its trend and its seasons."""
