"""Ctrl-C and SIGTERM."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from daskcenter.clock import Clock


def stop_gently(clock: Clock) -> AbstractContextManager[None]:
    """Let a first signal only set `clock.interrupted`, so that the run can hand over its best answer."""

    def handle(*_: Any) -> None:
        if clock.interrupted:
            raise KeyboardInterrupt
        clock.interrupted = True

    return _handling(handle)


@contextmanager
def _handling(handler: Callable[..., None]) -> Iterator[None]:
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            # None is a handler installed from C, which could not be put back.
            if signal.getsignal(number) is not None:
                previous[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, before in previous.items():
            signal.signal(number, before)
