"""The HTTP server: the page, the API, health and metrics."""
