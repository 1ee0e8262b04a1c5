"""What goes out: the messages that are made of a forecast, and readings sent on."""
