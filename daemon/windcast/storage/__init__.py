"""The state directory: the store of readings, and the model files."""
