"""MQTT, on aiomqtt: a source that loses nothing, and a sink."""
