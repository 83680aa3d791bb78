"""The process's standard streams, which may be closed, full or gone."""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO, cast


class UnwritableOutput(Exception):
    """Not an OSError, which code on the way up may catch and take for something else."""


class _CheckedOutput:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._failure: str | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[[], object]) -> None:
        """A failure is raised every time, since the first caller may only have been probing."""
        try:
            action()
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would try again at exit
            if not isinstance(error, BrokenPipeError):  # as under `head`, which is no failure
                self._failure = "it is closed" if error.errno == errno.EBADF else error.strerror
        if self._failure:
            raise UnwritableOutput(f"cannot write standard output: {self._failure}")


def _fill_closed_streams() -> None:
    """A closed descriptor is filled, or the next file to be opened would get its number."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            # The wrong way round for input and output, so that using them is still an error.
            os.dup2(os.open(os.devnull, os.O_RDONLY if number == 1 else os.O_WRONLY), number)
            setattr(sys, name, open(number, "w" if number else "r", closefd=False))  # noqa: SIM115


@contextmanager
def checked_streams() -> Iterator[None]:
    _fill_closed_streams()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    output = _CheckedOutput(sys.stdout)
    with redirect_stdout(cast(TextIO, output)):
        try:
            yield
        finally:
            output.flush()
