"""From flags and a config file to the plan of a run."""
