"""Mend earlier centers by as few exchanges as a greedy search finds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daskcenter.clock import poll
from daskcenter.sets import difference
from daskcenter.solvers.cover import Cover

Array = np.ndarray
_NONE = -1
# A step weighs so many sites to add, and asks the constraint about so many exchanges. Both are arbitrary.
_ADDS, _ASKED = 32, 2000
# The search gives up after so many steps for each change that it could save. Arbitrary.
_STEPS_PER_CHANGE = 4
_NS_PER_ENTRY, _NS_PER_QUESTION = 30, 30_000


@dataclass(frozen=True)
class Charges:
    """What each row is charged: the least `amount` among its entries whose site is open, or its ceiling.

    The entries go by rising row, and within a row by rising amount. `rows` are positions in `ceilings`.
    """

    rows: Array
    sites: Array
    amounts: Array
    ceilings: Array
    masses: Array


class Exchange:
    """Lowers the total charge until the sites of a cover are `good`, within `work` nanoseconds."""

    def __init__(self, cover: Cover, charges: Charges, good: Callable[[Array], bool], work: float) -> None:
        self._cover, self._charges, self._good, self._work = cover, charges, good, work

    def mended(self, old: Array, found: Array) -> Array:
        """Return good sites with as few beyond the `old` ones as can be found. Those `found` are good."""
        most = len(difference(found, old))
        repaired = self._repaired(old, most)
        is_nearer = repaired is not None and len(difference(repaired, old)) < most
        return self._restored(repaired if repaired is not None and is_nearer else found, old)

    def _repaired(self, old: Array, most: int) -> Array | None:
        """Keep making the best exchange. Where none pays, the rows at their ceiling get dearer."""
        charges, cover = self._charges, self._cover
        centers, masses = cover.constraint.greedy(cover.sites, old), np.array(charges.masses)
        for _ in range(_STEPS_PER_CHANGE * most + 1):
            if self._is_good(centers):
                return centers
            if self._work < 0:
                break
            exchanged, saving = self._best(centers, masses, None, centers)
            if saving > 0:
                centers = exchanged
            else:
                masses += np.where(self._nearest(centers)[0] == _NONE, charges.masses, 0)
        return centers if self._is_good(centers) else None

    def _restored(self, centers: Array, old: Array) -> Array:
        """Put old sites back, for new ones if need be. Then drop the new ones that can go."""
        masses = self._charges.masses
        for site in difference(old, centers):
            if self._work < 0:
                break
            exchanged = self._best(centers, masses, np.array([site]), difference(centers, old))[0]
            centers = exchanged if exchanged is not centers and self._is_good(exchanged) else centers
        for site in difference(centers, old):
            if self._work >= 0 and self._is_good(centers[centers != site]):
                centers = centers[centers != site]
        return centers

    def _best(self, centers: Array, masses: Array, adds: Array | None, drops: Array) -> tuple[Array, float]:
        """Add one of `adds`, or any site, and drop at most one of `drops`. Return what that saves, too."""
        charges, n_sites = self._charges, len(self._cover.sites)
        owners, first, second = self._nearest(centers)
        rows, sites, amounts = charges.rows, charges.sites, charges.amounts
        gains = np.bincount(sites, masses[rows] * np.maximum(first[rows] - amounts, 0), n_sites)
        if adds is None:
            adds = np.argsort(-gains, kind="stable")[: min(_ADDS, np.count_nonzero(gains))]
        # Column 0 is for dropping nothing, and a last one takes in the rows of centers that must stay.
        columns = np.full(n_sites + 1, len(drops) + 1)
        columns[drops] = 1 + np.arange(len(drops))
        width, lines = len(drops) + 2, np.full(n_sites, _NONE)
        lines[adds] = np.arange(len(adds))
        losses = np.bincount(columns[owners], masses * (second - first), width)
        rows, sites, amounts = (part[lines[sites] != _NONE] for part in (rows, sites, amounts))
        relief = masses[rows] * np.maximum(second[rows] - np.maximum(amounts, first[rows]), 0)
        cells = np.bincount(lines[sites] * width + columns[owners[rows]], relief, len(adds) * width)
        savings = (gains[adds, None] - losses + cells.reshape(-1, width))[:, :-1]
        for cell in np.argsort(-savings, axis=None, kind="stable")[:_ASKED]:
            line, column = divmod(cell, width - 1)
            exchanged = np.r_[centers[centers != (drops[column - 1] if column else _NONE)], adds[line]]
            self._work -= _NS_PER_QUESTION
            if self._cover.feasible(exchanged):
                return exchanged, float(savings[line, column])
        return centers, 0.0

    def _nearest(self, centers: Array) -> tuple[Array, Array, Array]:
        """Return each row's center, its charge, and the charge that it would have without that center."""
        poll()
        charges, is_open = self._charges, np.zeros(len(self._cover.sites), bool)
        is_open[centers] = True
        self._work -= _NS_PER_ENTRY * len(charges.rows)
        entries = np.flatnonzero(is_open[charges.sites])
        is_first = np.diff(charges.rows[entries], prepend=_NONE) != 0
        owners, first, second = np.full(len(charges.ceilings), _NONE), *np.tile(charges.ceilings, (2, 1))
        best, others = entries[is_first], entries[~is_first]
        owners[charges.rows[best]], first[charges.rows[best]] = charges.sites[best], charges.amounts[best]
        np.minimum.at(second, charges.rows[others], charges.amounts[others])
        return owners, first, second

    def _is_good(self, centers: Array) -> bool:
        poll()
        self._work -= self._cover.distances.cost(len(centers))
        return self._good(centers)
