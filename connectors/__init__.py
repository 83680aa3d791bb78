"""The outside world: one source or sink a module, found by URL scheme."""
