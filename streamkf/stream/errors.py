"""Failures that a user can mend. Each message is one line that names the cause."""


class StreamError(Exception):
    """The base of the errors below."""


class InputError(StreamError, ValueError):
    """The source cannot be used."""


class OutputError(StreamError):
    """A sink cannot be written to."""


class SinkClosed(OutputError):
    """Whoever read the output has gone, which ends the run without being a failure."""


class StateError(StreamError):
    """The state file cannot be used."""
