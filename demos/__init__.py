"""Short scripts to copy. `streamkf demo NAME` runs the `main` of each."""
