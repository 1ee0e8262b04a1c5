"""What turbines and their sensors do besides following the wind: stops, limits and faults."""
