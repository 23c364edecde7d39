"""The transversal matroid: a row is in several groups, and as a center it fills one slot of one of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daskcenter.constraints.base import CLOSED, OVERSTEP, Limit
from daskcenter.constraints.matroid import Matroid
from daskcenter.rows import Rows
from daskcenter.selecting import first_of_each

_WINDOW = 1024  # rows are filtered so many at a time, as most are refused once the slots fill
_FIRST_HALL_SETS = 64  # the LP starts with the narrowest, and `cuts` adds any other that it breaks
_NOWHERE = -1  # the group that a row leaves when it is first placed


@dataclass(frozen=True, eq=False)
class Transversal(Matroid):
    """A row with code t may fill a slot of any group in `members[t]`, and group g has `slots[g]` slots."""

    members: Sequence[Sequence[int]]
    slots: Sequence[int]
    k: int | None = None

    def __post_init__(self) -> None:
        total = int(sum(self.slots))
        object.__setattr__(self, "k", total if self.k is None else min(self.k, total))

    @cached_property
    def _capacity(self) -> np.ndarray:
        """For each code, the most rows of it that can be centers."""
        return np.array([min(self.k or 0, sum(self.slots[g] for g in groups)) for groups in self.members])

    def allowed(self, rows: Rows) -> np.ndarray:
        return self._capacity[rows.groups] > 0

    def feasible(self, rows: Rows) -> bool:
        matching = _Matching(self)
        codes, counts = np.unique(rows.groups, return_counts=True)
        return len(rows) <= (self.k or 0) and not any(map(matching.place, codes.tolist(), counts.tolist()))

    def greedy(self, rows: Rows, order: np.ndarray) -> np.ndarray:
        matching = _Matching(self)
        kept: list[int] = []
        refused = np.zeros(len(self.members), bool)  # a code that found no slot never finds one later
        for start in range(0, len(order), _WINDOW):
            window = order[start : start + _WINDOW]
            window = window[~refused[rows.groups[window]]]
            for position, code in zip(window.tolist(), rows.groups[window].tolist()):
                if len(kept) == self.k:
                    return np.array(kept, np.int64)
                refused[code] = refused[code] or bool(matching.place(code))
                if not refused[code]:
                    kept.append(position)
        return np.array(kept, np.int64)

    def candidates(self, rows: Rows, cells: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """One row for each code will do. Where that is more than k, a maximal independent set does."""
        firsts = first_of_each(cells.astype(np.int64) * len(self.members) + rows.groups, distances)
        crowded = np.bincount(cells[firsts])[cells[firsts]] > (self.k or 0)
        many = firsts[crowded]
        return np.r_[firsts[~crowded], many[super().candidates(rows[many], cells[many], distances[many])]]

    def limits(self, rows: Rows) -> list[Limit]:
        present = [tuple(self.members[code]) for code in np.unique(rows.groups)]
        narrow = sorted(present, key=len)[:_FIRST_HALL_SETS]
        return super().limits(rows) + [self._hall(rows, set(groups)) for groups in narrow]

    def cuts(self, rows: Rows, openings: np.ndarray) -> list[Limit]:
        """Separate exactly: where the openings cannot flow into the slots, they overfill a set of groups."""
        found = super().limits(rows) if openings.sum() > (self.k or 0) + OVERSTEP else []
        matching, amounts = _Matching(self), np.bincount(rows.groups, openings)
        full = (matching.place(code, amounts[code]) for code in np.flatnonzero(amounts > CLOSED).tolist())
        for groups in dict.fromkeys(frozenset(groups) for groups in full if groups):
            limit = self._hall(rows, set(groups))
            if openings[limit.members].sum() > limit.bound + OVERSTEP:
                found.append(limit)
        return found

    def _hall(self, rows: Rows, groups: set[int]) -> Limit:
        """Hall's condition: the rows that have no other groups share the slots of these."""
        confined = [code for code in np.unique(rows.groups) if groups.issuperset(self.members[code])]
        room = sum(self.slots[group] for group in groups if group != _NOWHERE)
        return Limit.count(np.flatnonzero(np.isin(rows.groups, confined)), room)


class _Matching:
    """A flow from codes into the groups' slots, grown along augmenting paths."""

    def __init__(self, matroid: Transversal) -> None:
        self.members = matroid.members
        self.room = [float(count) for count in matroid.slots]
        self.held: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))

    def place(self, code: int, amount: float = 1.0) -> set[int]:
        """Find slots for this much of a code. Return the full groups that stop it: none if it fits."""
        while amount > CLOSED:
            came_by = dict.fromkeys(self.members[code], (code, _NOWHERE))
            end = self._search(came_by)
            if end is None:
                return set(came_by) or {_NOWHERE}
            path = []
            while end != _NOWHERE:
                path.append((end, *came_by[end]))
                end = came_by[end][1]
            step = min(amount, self.room[path[0][0]], *(self.held[old][mover] for _, mover, old in path[:-1]))
            for new, mover, old in path:
                self.held[new][mover] += step
                self.held[old][mover] -= step
            self.room[path[0][0]] -= step
            amount -= step
        return set()

    def _search(self, came_by: dict[int, tuple[int, int]]) -> int | None:
        """Return the nearest group with room. Note, for each group, which code moves in and from where."""
        queue = list(came_by)
        for group in queue:
            if self.room[group] > CLOSED:
                return group
            for mover, amount in self.held[group].items():
                for other in self.members[mover] if amount > CLOSED else ():
                    if other not in came_by:
                        came_by[other] = mover, group
                        queue.append(other)
        return None
