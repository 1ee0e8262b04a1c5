"""Refits: when they are due, the process that runs one, and its gate."""
