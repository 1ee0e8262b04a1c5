"""Direct forecasts by lead of the park's level, from slow features and weather forecasts."""
