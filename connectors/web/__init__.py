"""HTTP, on aiohttp: a source that is posted to, and the sinks that post."""
