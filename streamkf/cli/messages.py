"""What the command says on standard error, and how it ends."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import typer

UNUSABLE, INTERRUPTED = 2, 130


def say(message: str) -> None:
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
