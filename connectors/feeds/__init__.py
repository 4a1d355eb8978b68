"""Market and climate services, and any other address that is polled."""
