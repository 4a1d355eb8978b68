"""`watch --engine spark`: from the service, through an inbox, to the executors and back."""
