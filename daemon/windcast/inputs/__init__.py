"""What comes in: history files, telemetry, weather and plans."""
