"""From the readings of radars and other sensors to a series for each target."""
