"""A live page of the series and tracks."""
