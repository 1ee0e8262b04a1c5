"""MQTT: the connection and the topics."""
