"""Step 4: from numbers as they are written to kW and m/s."""
