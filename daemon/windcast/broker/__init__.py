"""MQTT: the connection, the topics, and the payloads in both directions."""
