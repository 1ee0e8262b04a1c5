"""Direct forecasts by lead of the park's inflow, from slow features and weather forecasts."""
