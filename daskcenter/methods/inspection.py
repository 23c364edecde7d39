"""The pass that follows each solve. One read measures, checks, counts and brings back better rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcenter.coreset.sample import Sample, draw, join
from daskcenter.methods.census import Census
from daskcenter.methods.checking import Prices, Retreat
from daskcenter.methods.radius import Tail, Window
from daskcenter.rows import Rows
from daskcenter.selecting import first_of_each

_RINGS = 8


@dataclass(frozen=True)
class Findings:
    """`fringe` samples the rows that are far from the centers, and `neighbours` are candidates near them."""

    tail: Tail
    fringe: Sample
    neighbours: Rows
    prices: list[Prices]
    counts: np.ndarray | None


@dataclass(frozen=True)
class Inspection:
    """Rows beyond `depths[0]` are sampled at a rate that rises through `rates` as they pass `depths`."""

    window: Window
    depths: np.ndarray
    rates: np.ndarray
    nearby: float
    size: int
    seed: int
    salt: int
    retreat: Retreat | None
    census: Census | None

    def __call__(self, rows: Rows) -> Findings:
        problem = self.window.problem
        index = problem.metric.index(rows.points)
        distances, owners = index.nearest(self.window.centers)
        far = np.flatnonzero(distances >= self.depths[0])
        rates = np.interp(distances[far], self.depths, self.rates)
        drawn = draw(rows.ids[far], self.seed) < rates
        near = np.flatnonzero(distances < self.nearby)
        near = near[rows.eligible[near]]
        rings = (distances[near] * (_RINGS / max(self.nearby, 1e-300))).astype(np.int64)
        kinds = problem.constraint.kinds(rows)[near] % 32
        strata = (owners[near].astype(np.int64) * (_RINGS + 1) + rings) * 32 + kinds
        return Findings(
            self.window.tail(distances, rows.weights),
            Sample(rows[far[drawn]], rates[drawn]).thinned(self.size, self.seed),
            self._few(rows[near[first_of_each(strata, draw(rows.ids[near], self.salt))]]),
            self.retreat.price(rows, index) if self.retreat else [],
            self.census.count(rows, index, strict=True) if self.census else None,
        )

    def merge(self, parts: Sequence[Findings]) -> Findings:
        counts = [part.counts for part in parts if part.counts is not None]
        return Findings(
            self.window.merge([part.tail for part in parts]),
            join([part.fringe for part in parts]).thinned(self.size, self.seed),
            self._few(Rows.concat([part.neighbours for part in parts])),
            self.retreat.merge([part.prices for part in parts]) if self.retreat else [],
            np.sum(counts, axis=0) if counts else None,
        )

    def _few(self, rows: Rows) -> Rows:
        return Sample(rows, np.ones(len(rows))).thinned(self.size // 8, self.salt + 1).rows
