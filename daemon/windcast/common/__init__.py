"""What every layer shares: times, units, missing-value codes, errors and the version."""
