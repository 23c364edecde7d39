"""When a run has to end early."""

from __future__ import annotations

import math
import time

from daskcenter.errors import DaskcenterError

# When `poll` begins to raise, for each run that a signal has reached and whose method is still at work.
_deadlines: list[float] = []


class Interrupted(DaskcenterError):
    """A pass or a search was cut short by Ctrl-C or SIGTERM."""


def poll() -> None:
    """Give up a long computation soon after a signal. Loops over tiles call this, and need no clock."""
    if any(time.monotonic() > deadline for deadline in tuple(_deadlines)):
        raise Interrupted("interrupted before any answer was measured.")


class Clock:
    """The time limit and the interrupt flag of one run. Long loops poll `expired`."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = limit
        self.interrupted = False
        self._start = time.monotonic()

    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def remaining(self) -> float:
        return math.inf if self.limit is None else self.limit - self.elapsed()

    def expired(self) -> bool:
        return self.interrupted or self.remaining() <= 0

    def reason(self) -> str:
        """Say why an expired run ended."""
        return "interrupted" if self.interrupted else "time limit reached"
