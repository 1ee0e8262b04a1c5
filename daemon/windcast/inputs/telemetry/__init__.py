"""From gateways' messages to readings: formats, names and units, and averaging."""
