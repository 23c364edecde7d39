"""Ctrl-C and SIGTERM."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from daskcenter.clock import Clock


@contextmanager
def stop_gently(clock: Clock) -> Iterator[None]:
    """Let a first signal only set `clock.interrupted`, so that the run can hand over its best answer."""

    def handle(*_: Any) -> None:
        if clock.interrupted:
            raise KeyboardInterrupt
        clock.interrupted = True

    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            # None is a handler installed from C, which could not be put back.
            if signal.getsignal(number) is not None:
                previous[number] = signal.signal(number, handle)
    try:
        yield
    finally:
        for number, before in previous.items():
            signal.signal(number, before)
