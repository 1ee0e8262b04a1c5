"""A broker, a park, the daemon and a live view, in one command."""
