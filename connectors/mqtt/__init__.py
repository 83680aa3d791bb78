"""MQTT, on paho: a source that loses nothing, and a sink."""
