"""What traders and control rooms make of the paths: limits, energy schedules and ramps."""
