"""Blocking calls that neither stall the event loop nor keep the process from ending."""

from __future__ import annotations

import asyncio
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

Result = TypeVar("Result")

# The inboxes of threads that wait. A new thread reserves 72 MB of addresses, and if the memory runs
# out as it starts, its starter waits for ever.
_idle: list[SimpleQueue[Callable[[], None]]] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def _serve(inbox: SimpleQueue[Callable[[], None]]) -> None:
    while True:
        inbox.get()()


def in_background(function: Callable[[], Result]) -> asyncio.Future[Result]:
    """Like `asyncio.to_thread`, whose threads would be waited for at exit, however stuck."""
    future: Future[Result] = Future()
    try:
        inbox = _idle.pop()
    except IndexError:
        threading.Thread(target=_serve, args=[inbox := SimpleQueue()], daemon=True).start()

    def call() -> None:
        tell: Callable[[], None] | None = None
        if future.set_running_or_notify_cancel():
            try:
                tell = partial(future.set_result, function())
            except Exception as error:
                tell = partial(future.set_exception, error)
        _idle.append(inbox)  # first, so that the caller's next call finds it
        if tell:
            tell()

    waiting = asyncio.wrap_future(future)
    inbox.put(call)
    return waiting
