"""The daemon: its loop, its clocks, the refit in the background, and what it tells the operator."""
