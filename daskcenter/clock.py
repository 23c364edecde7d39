"""When a run has to end early."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from daskcenter.errors import DaskcenterError

# How long work may go on after a signal. A run is to end within 2 s, and the rest is for handing over.
GRACE_SECONDS = 1.0

# The clock of each run whose method is at work, and the thread of that method.
_at_work: dict[Clock, int] = {}
_cutoffs: ContextVar[tuple[Callable[[], bool], ...]] = ContextVar("cutoffs", default=())


class Interrupted(DaskcenterError):
    """A pass or a search was cut short by Ctrl-C or SIGTERM."""

    def __init__(self, message: str = "interrupted before any answer was measured.") -> None:
        super().__init__(message)


class CutOff(Exception):
    """Work under `cut_off` was given up. Whoever set the condition catches this."""


def poll() -> None:
    """Give up a long computation after a signal, or under `cut_off`. Loops over tiles call this."""
    for clock, thread in tuple(_at_work.items()):
        if clock.overdue():
            if thread == threading.get_ident():
                clock.hand_over()  # the method learns of it now, and must be free to answer
            raise Interrupted
    if any(is_due() for is_due in _cutoffs.get()):
        raise CutOff


@contextmanager
def cut_off(is_due: Callable[[], bool]) -> Iterator[None]:
    """Let `poll` raise `CutOff` in this thread, and in the passes that it runs, once `is_due` says so."""
    token = _cutoffs.set((*_cutoffs.get(), is_due))
    try:
        yield
    finally:
        _cutoffs.reset(token)


@dataclass(frozen=True)
class Deadline:
    """A moment of calendar time, which means the same on a worker. It may decide effort, never a proof."""

    at: float = math.inf

    def passed(self) -> bool:
        return time.time() >= self.at


class Clock:
    """The time limit and the interrupt flag of one run. Long loops poll `expired`."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = limit
        self._start = time.monotonic()
        self._signalled = math.inf

    def work_in(self, share: float) -> float:
        """Return this share of the time limit as work, in nanoseconds. With no limit, that is 0."""
        return share * (self.limit or 0) * 1e9

    @property
    def interrupted(self) -> bool:
        return self._signalled < math.inf

    @interrupted.setter
    def interrupted(self, value: bool) -> None:
        self._signalled = min(self._signalled, time.monotonic()) if value else math.inf

    def overdue(self) -> bool:
        """Say whether a signal came so long ago that work in progress has to be dropped."""
        return time.monotonic() > self._signalled + GRACE_SECONDS

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """Let `poll` raise `Interrupted` once this clock is overdue, until that has reached this thread."""
        _at_work[self] = threading.get_ident()
        try:
            yield
        finally:
            self.hand_over()

    def hand_over(self) -> None:
        """End `at_work`: what remains is to put the answer together, and no signal aborts that."""
        _at_work.pop(self, None)

    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def remaining(self) -> float:
        return math.inf if self.limit is None else self.limit - self.elapsed()

    def deadline(self, share: float = 1.0) -> Deadline:
        """Return the moment at which this share of the remaining time is spent."""
        return Deadline(time.time() + share * self.remaining())

    def expired(self) -> bool:
        return self.interrupted or self.remaining() <= 0

    def reason(self) -> str:
        """Say why an expired run ended."""
        return "interrupted" if self.interrupted else "time limit reached"
