"""Weighted matroid intersection, for the case that round-or-cut needs: one row a ball, valued by ball."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from daskcenter.clock import poll
from daskcenter.constraints.base import Constraint
from daskcenter.rows import Rows


def best_transversal(matroid: Constraint, rows: Rows, balls: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return independent rows, at most one a ball, whose balls have the most value.

    Row i lies in ball `balls[i]`. By Rado's theorem the sets of balls that have such rows form a matroid
    themselves. So it is optimal to go by falling value, and keep each ball that an augmenting path reaches.
    """
    members: dict[int, list[int]] = {}
    for position, ball in enumerate(balls.tolist()):
        members.setdefault(ball, []).append(position)
    exchange = _Exchange(lambda positions: matroid.feasible(rows[positions]), members)
    rank = len(matroid.greedy(rows, np.arange(len(rows))))
    for ball in sorted(members, key=lambda ball: -values[ball]):
        poll()
        if len(exchange.chosen) < rank:
            exchange.augment(ball)
    return np.array(list(exchange.chosen.values()), np.int64)


class _Exchange:
    """The row chosen in each ball so far."""

    def __init__(self, independent: Callable[[list[int]], bool], members: dict[int, list[int]]) -> None:
        self.independent, self.members = independent, members
        self.chosen: dict[int, int] = {}
        self.tight: set[int] = set()  # their chosen rows span all their rows, so no path leads through them

    def augment(self, start: int) -> None:
        """Search breadth first: only along a shortest path do the exchanges keep the set independent."""
        displaced_by: dict[int, tuple[int, int]] = {}
        queue = [start]
        unseen = [ball for ball in self.chosen if ball not in self.tight]
        for ball in queue:
            for row in self.members[ball]:
                if row == self.chosen.get(ball):
                    continue
                if self._fits(row, []):
                    while ball != start:
                        self.chosen[ball] = row
                        ball, row = displaced_by[ball]
                    self.chosen[start] = row
                    return
                for other in self._blocking(row, unseen):
                    displaced_by[other] = ball, row
                    queue.append(other)
                unseen = [other for other in unseen if other not in displaced_by]
        self.tight.update(displaced_by)

    def _fits(self, row: int, without: list[int]) -> bool:
        left_out = set(without)
        return self.independent([row, *(own for ball, own in self.chosen.items() if ball not in left_out)])

    def _blocking(self, row: int, among: list[int]) -> list[int]:
        """Return, by halving, those of these balls whose rows are in the circuit that `row` closes."""
        if not among or not self._fits(row, among):
            return []
        half = len(among) // 2
        return self._blocking(row, among[:half]) + self._blocking(row, among[half:]) if half else among
