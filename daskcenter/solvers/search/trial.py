"""The clients and candidates that swaps work on, to which more clients can be added for little."""

from __future__ import annotations

import numpy as np

from daskcenter.compiled import kernel
from daskcenter.metrics.base import Pairs
from daskcenter.metrics.frontier import grown

Array = np.ndarray
_SPARE = 1.5  # a ball that has to move gets so many times the room that it needs
_SETUP_WORK, _ENTRY_WORK = 300_000, 4  # of a trial and its swaps: at least, and for each entry of a ball


def setup_work(balls: Pairs) -> int:
    return _SETUP_WORK + _ENTRY_WORK * len(balls.members)


class Trial:
    """Who covers whom at one radius. A client has a mass, `needs` so many centers, and has its `options`.

    Candidate c covers the clients `balls[starts[c]:ends[c]]`. A ball that outgrows its room moves to the end.
    """

    def __init__(self, options: Pairs, balls: Pairs, masses: Array, needs: Array) -> None:
        self.options, self.masses, self.needs = options, masses, needs
        self.balls, self.starts, self.ends = balls.members, balls.starts[:-1].copy(), balls.starts[1:].copy()
        self._limits, self._top = balls.starts[1:].copy(), len(balls.members)
        self._options = options.members

    def add(self, options: Pairs, masses: Array, needs: Array) -> None:
        """This costs about the new clients' options. Swaps that were set up before can no longer be used."""
        ends = self.ends + np.bincount(options.members, minlength=len(self.ends)).astype(np.uint64)
        moved = np.flatnonzero(ends > self._limits)
        rooms = (_SPARE * (ends[moved] - self.starts[moved]) + 1).astype(np.uint64)
        self._limits[moved] = np.uint64(self._top) + np.cumsum(rooms)
        self._top += int(rooms.sum())
        self.balls = grown(self.balls, self._top)
        _move(self.balls, self.starts, self.ends, moved, self._limits[moved] - rooms)
        _append(self.balls, self.ends, options.starts, options.members, len(self.masses))

        old, size = self.options, len(self.options.members) + len(options.members)
        self._options = grown(self._options, size)
        self._options[len(old.members) : size] = options.members
        self.options = Pairs(np.r_[old.starts, old.starts[-1] + options.starts[1:]], self._options[:size])
        self.masses, self.needs = np.r_[self.masses, masses], np.r_[self.needs, needs]


@kernel
def _move(balls: Array, starts: Array, ends: Array, moved: Array, places: Array) -> None:
    for i in range(len(moved)):
        start, size = starts[moved[i]], ends[moved[i]] - starts[moved[i]]
        for entry in range(size):
            balls[places[i] + entry] = balls[start + entry]
        starts[moved[i]], ends[moved[i]] = places[i], places[i] + size


@kernel
def _append(balls: Array, ends: Array, starts: Array, options: Array, first: int) -> None:
    for client in range(len(starts) - 1):
        for candidate in options[starts[client] : starts[client + 1]]:
            balls[ends[candidate]] = first + client
            ends[candidate] += np.uint64(1)
