"""What is ordinary for a stream, learned from its past alone, and the departures from it."""
