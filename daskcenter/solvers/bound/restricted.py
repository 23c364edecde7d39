"""The restricted LP: the few rows and sites that are in play, with their last values."""

from __future__ import annotations

import numpy as np

from daskcenter.solvers.bound.primal_dual import Iterate

Array = np.ndarray


class Restricted:
    """`iterate` has a weight for each of `rows` and an opening for each of `sites`. Both lists rise."""

    def __init__(self, n_rows: int, n_sites: int) -> None:
        self.rows, self.sites = np.empty(0, np.int64), np.empty(0, np.int64)
        self.iterate = Iterate(np.empty(0), np.empty(0), np.empty(0))
        self._row_used, self._site_used = np.zeros(n_rows, np.int32), np.zeros(n_sites, np.int32)
        self._epoch = 0

    def add_rows(self, rows: Array, weight: Array | float) -> None:
        self._row_used[rows], old = self._epoch, self.iterate
        weights = np.r_[old.weights, np.broadcast_to(weight, len(rows))]
        self.rows, first = np.unique(np.r_[self.rows, rows], return_index=True)
        self.iterate = Iterate(weights[first], old.openings, old.shares)

    def add_sites(self, sites: Array, opening: float) -> None:
        self._site_used[sites], old = self._epoch, self.iterate
        openings = np.r_[old.openings, np.full(len(sites), opening)]
        self.sites, first = np.unique(np.r_[self.sites, sites], return_index=True)
        self.iterate = Iterate(old.weights, openings[first], old.shares)

    def move_to(self, iterate: Iterate) -> None:
        self.iterate = iterate

    def keep(self, rows: Array, sites: Array | slice = slice(None)) -> None:
        """Keep the rows and sites that these masks mark."""
        self.rows, self.sites, old = self.rows[rows], self.sites[sites], self.iterate
        self.iterate = Iterate(old.weights[rows], old.openings[sites], old.shares)

    def end_epoch(self, used_rows: Array, used_sites: Array, memory: float) -> None:
        """Note which rows and sites were of use, and drop those that have not been for `memory` epochs."""
        self._row_used[self.rows[used_rows]] = self._site_used[self.sites[used_sites]] = self._epoch
        self._epoch += 1
        since = self._epoch - memory
        self.keep(self._row_used[self.rows] >= since, self._site_used[self.sites] >= since)
