"""When work has to end early.

Long computations call `poll`, and know nothing else of time. Whoever starts one says with `until` what may
end it, and catches `Interrupted`.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from daskcenter.errors import DaskcenterError

# How long work may go on after a signal. A run is to end within 2 s, and the rest is for handing over.
GRACE_SECONDS = 1.0
# A run may take this share of its limit and so many seconds more. The manual promises 2 s, of which half is
# left for starting Python and for handing over.
OVERTIME_SHARE, OVERTIME_SECONDS = 0.2, 1.0
GRANTED_SHARE = OVERTIME_SHARE / 4

Condition = Callable[[], bool]
_conditions: ContextVar[tuple[Condition, ...]] = ContextVar("conditions", default=())


class Interrupted(DaskcenterError):
    """Work was cut short by Ctrl-C, SIGTERM or the time limit."""

    def __init__(self, message: str = "interrupted before any answer was measured.") -> None:
        super().__init__(message)


def is_due() -> bool:
    """Say whether `poll` would raise, for a loop whose unfinished work is worth returning."""
    return any(condition() for condition in _conditions.get())


def poll() -> None:
    """Give up if any `until` around this call says so. Nothing may run for over a second between polls."""
    if is_due():
        raise Interrupted


def until(condition: Condition) -> AbstractContextManager[None]:
    """Let `poll` raise once the condition holds: in this thread, and in those that get its context."""
    return _heeding((*_conditions.get(), condition))


def shielded() -> AbstractContextManager[None]:
    """Let nothing end this work, because there is no answer without it."""
    return _heeding(())


@contextmanager
def _heeding(conditions: tuple[Condition, ...]) -> Iterator[None]:
    token = _conditions.set(conditions)
    try:
        yield
    finally:
        _conditions.reset(token)


@dataclass(frozen=True)
class Deadline:
    """A moment of calendar time, which means the same on a worker. It may decide effort, never a proof."""

    at: float = math.inf

    def passed(self) -> bool:
        return time.time() >= self.at


class Clock:
    """The time limit and the signal of one run, as three conditions that come true in this order.

    `expired`: stop improving the answer. `late`: drop whatever the answer can do without. `overdue`: drop
    everything. A clock shares the signals and the passes of its `parent`.
    """

    def __init__(self, limit: float | None = None, parent: Clock | None = None) -> None:
        self.limit, self._parent = limit, parent
        self._start = time.monotonic()
        self._signalled = math.inf
        self._pass_seconds = self._granted = 0.0
        self._final_passes, self._final_seconds = 0, 0.0

    def reserve(self, passes: int, seconds: float) -> None:
        """Set time aside for what follows the answer, such as writing it out."""
        self._final_passes, self._final_seconds = passes, seconds

    def grant(self) -> None:
        """Give the solver a moment from now, even if reading took all the time. Any answer takes as long."""
        self._granted = self.elapsed() + GRANTED_SHARE * (self.limit or 0)

    @property
    def pass_seconds(self) -> float:
        """How long the latest pass took."""
        return self._parent.pass_seconds if self._parent else self._pass_seconds

    @pass_seconds.setter
    def pass_seconds(self, seconds: float) -> None:
        self._pass_seconds = seconds

    @property
    def interrupted(self) -> bool:
        return self._signal_time() < math.inf

    @interrupted.setter
    def interrupted(self, value: bool) -> None:
        self._signalled = min(self._signalled, time.monotonic()) if value else math.inf

    def expired(self, owed: float = 0.0) -> bool:
        """Say whether time is up, if the answer still needs `owed` seconds. Those get half the overtime."""
        left = self.remaining()
        is_up = left <= 0 or left + self._overtime() / 2 <= owed + self._reserved()
        return self.interrupted or (is_up and self.elapsed() >= self._granted)

    def late(self, owed: float = 0.0) -> bool:
        """What is `owed` may be beyond help, so the work before it always gets a moment past the limit."""
        left = self.remaining() + self._overtime() - self._reserved()
        return self.overdue() or (left <= min(owed, self._overtime() / 2) and self.elapsed() >= self._granted)

    def overdue(self) -> bool:
        return time.monotonic() > self._signal_time() + GRACE_SECONDS

    def overran(self) -> bool:
        """Say whether the run has taken longer than its limit promises."""
        return self.remaining() + self._overtime() < -OVERTIME_SECONDS

    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def remaining(self) -> float:
        return math.inf if self.limit is None else self.limit - self.elapsed()

    def deadline(self, share: float = 1.0) -> Deadline:
        """Return the moment at which this share of the remaining time is spent."""
        return Deadline(time.time() + share * self.remaining())

    def work_in(self, share: float) -> float:
        """Return this share of the time limit as work, in nanoseconds. With no limit, that is 0."""
        return share * (self.limit or 0) * 1e9

    def reason(self) -> str:
        """Say why an expired run ended."""
        return "interrupted" if self.interrupted else "time limit reached"

    def _signal_time(self) -> float:
        return min(self._signalled, self._parent._signal_time() if self._parent else math.inf)

    def _overtime(self) -> float:
        return OVERTIME_SHARE * (self.limit or 0) + OVERTIME_SECONDS

    def _reserved(self) -> float:
        return self._final_passes * self.pass_seconds + self._final_seconds
