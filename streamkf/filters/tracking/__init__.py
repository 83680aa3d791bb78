"""What the trackers are built from."""
