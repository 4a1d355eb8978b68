"""What every live source shares: its address, its deliveries, and each row once and in order."""
