"""What the command says on standard error, and how it ends."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

import typer

UNUSABLE, INTERRUPTED = 2, 130
_LEVELS = {"error": "ERROR", "streamkf": "ERROR", "warning": "WARNING"}


class _Style:
    is_log = False
    is_log_to_the_end = False
    has_logged = False
    hide: Callable[[str], str] = str


def begin_log(hide: Callable[[str], str], to_the_end: bool) -> None:
    """From now on each line has a time and a level, unless it goes to a terminal.

    Programs read the line that comes with exit status 2, so it stays plain, unless it ends a log
    that goes on `to_the_end`.
    """
    _Style.hide, _Style.is_log, _Style.is_log_to_the_end = hide, not sys.stderr.isatty(), to_the_end


def say(message: str) -> None:
    message = _Style.hide(message)
    kind = message.partition(": ")[0]
    if _Style.is_log and (kind != "streamkf" or (_Style.is_log_to_the_end and _Style.has_logged)):
        _Style.has_logged = True
        moment = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        message = f"{moment} {_LEVELS.get(kind, 'INFO')} {message}"
    with suppress(OSError):  # a closed standard error is no reason to stop filtering
        print(message, file=sys.stderr, flush=True)


@contextmanager
def explained() -> Iterator[None]:
    """Turn a failure that the user can mend into one line and exit status 2."""
    from streamkf.stream.errors import StreamError
    from streamkf.stream.report import printable

    try:
        yield
    except StreamError as error:
        say(f"streamkf: {printable(str(error))}")
        raise typer.Exit(UNUSABLE) from None
    except KeyboardInterrupt:
        raise typer.Exit(INTERRUPTED) from None
