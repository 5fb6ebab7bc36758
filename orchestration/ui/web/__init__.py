"""The run's HTTP server."""
