"""The read-only HTTP server, its routes, and the status page."""
