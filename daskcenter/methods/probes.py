"""Questions about the rows that share one read, one index and one search for the nearest centers."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from daskcenter.capacities import Routing
from daskcenter.engine.in_step import index_of
from daskcenter.engine.passes import Passes
from daskcenter.metrics.base import TIE, Index, Metric
from daskcenter.problem import Problem
from daskcenter.rows import Rows


class Block:
    def __init__(
        self, rows: Rows, metric: Metric, centers: np.ndarray, times: int = 1, routing: Routing | None = None
    ) -> None:
        self._routing = routing
        self.rows, self.index, self._centers, self._times = rows, index_of(metric, rows), centers, times

    def covered_twice(self, rim: float) -> float:
        """Return the weight of the rows that have two centers closer than this."""
        return float(self.rows.weights[self.index.has_two(self._centers, rim)].sum())

    def diverted(self) -> int:
        """Count the rows that are sent to a center beyond their nearest."""
        return int(((self.distances > self.nearest[0] * (1 + TIE)) & (self.distances < np.inf)).sum())

    @cached_property
    def _ranked(self) -> tuple[np.ndarray, np.ndarray]:
        return self.index.ranked(self._centers, self._times)

    @cached_property
    def distances(self) -> np.ndarray:
        """Each row's distance to the last of the centers that it needs, or to the one that it is sent to."""
        if self._routing:
            return self._routing.distances(self.index.metric, self.rows)
        return self._ranked[0][:, -1]

    @property
    def nearest(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's distance to the nearest center, and which that is."""
        return self._ranked[0][:, 0], self._ranked[1][:, 0]


@dataclass(frozen=True)
class Probe:
    """A function of a block, and the merge of its results. Both must be picklable."""

    each: Callable[[Block], Any]
    merge: Callable[[Sequence[Any]], Any]

    @staticmethod
    def indexed(each: Callable[[Rows, Index], Any], merge: Callable[[Sequence[Any]], Any]) -> Probe:
        """Return a probe that needs no centers."""
        return Probe(partial(_on_index, each), merge)


def ask(
    passes: Passes,
    label: str,
    problem: Problem,
    centers: np.ndarray,
    probes: Mapping[str, Probe],
    reusable: str | None = None,
) -> dict[str, Any]:
    """Run these probes in one pass, in their order, and return what each has found."""
    probing = _Probing(problem.metric, centers, problem.times, problem.routing, dict(probes))
    return passes.run(label, probing, probing.merge, reusable)


def added(parts: Sequence[Any]) -> Any:
    return np.sum(parts, axis=0)


def _on_index(each: Callable[[Rows, Index], Any], block: Block) -> Any:
    return each(block.rows, block.index)


@dataclass(frozen=True)
class _Probing:
    metric: Metric
    centers: np.ndarray
    times: int
    routing: Routing | None
    probes: dict[str, Probe]

    def __call__(self, rows: Rows) -> dict[str, Any]:
        block = Block(rows, self.metric, self.centers, self.times, self.routing)
        return {name: probe.each(block) for name, probe in self.probes.items()}

    def merge(self, parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
        return {name: probe.merge([part[name] for part in parts]) for name, probe in self.probes.items()}
