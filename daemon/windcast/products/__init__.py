"""The messages that are made of a forecast, and the availability plans."""
