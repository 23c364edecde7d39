"""The probe that brings back the rows which some centers serve worst."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcenter.coreset.sample import Sample, draw, join
from daskcenter.methods.probes import Block, Probe
from daskcenter.selecting import TINY

_MOST_STEPS = 100  # keeps a rate finite
# Uncovered rows are drawn at so many times the rate of those that were nearly missed, and so come first.
_MISSED_RATE = 1e6


@dataclass(frozen=True)
class Fringe:
    """Rows beyond `depths[0]` are sampled at a rate that rises through `rates` as they pass `depths`.

    A result keeps at most `size` of them, and `per_row` for each row that it has seen, which it counts.
    """

    depths: np.ndarray
    rates: np.ndarray
    size: int
    seed: int
    per_row: float = np.inf

    @staticmethod
    def missed(rim: float, near: float, size: int, seed: int) -> Fringe:
        """Ask for the rows beyond the `rim`, and then for those beyond the share `near` of it."""
        depths = np.array([near * rim, np.nextafter(rim, 0), rim, 2 * rim])
        return Fringe(depths, np.array([1, 1, _MISSED_RATE, _MISSED_RATE]), size, seed)

    def probe(self) -> Probe:
        return Probe(self._sampled, self._merged)

    def _sampled(self, block: Block) -> tuple[Sample, int]:
        rows, distances = block.rows, block.distances
        far = np.flatnonzero(distances >= self.depths[0])
        far = far[rows.weights[far] > 0]
        rates = self._rates(distances[far])
        drawn = draw(rows.ids[far], self.seed) < rates
        return self._thinned(Sample(rows[far[drawn]], rates[drawn]), len(rows))

    def _merged(self, parts: Sequence[tuple[Sample, int]]) -> tuple[Sample, int]:
        samples, counts = zip(*parts)
        return self._thinned(join(samples), sum(counts))

    def _thinned(self, sample: Sample, count: int) -> tuple[Sample, int]:
        return sample.thinned(int(min(self.size, self.per_row * count + 1)), self.seed), count

    def _rates(self, distances: np.ndarray) -> np.ndarray:
        """Rates go on rising as they last did. If more rows are far than foreseen, the farthest are kept."""
        depths, rates = self.depths, self.rates
        steps = np.maximum(distances - depths[-1], 0) / max(depths[-1] - depths[-2], TINY)
        return np.interp(distances, depths, rates) * (rates[-1] / rates[-2]) ** np.minimum(steps, _MOST_STEPS)
