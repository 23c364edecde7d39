"""Witnesses with prices, and what a site collects from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from daskcenter.compiled import frozen, kernel

Array = np.ndarray


@dataclass(frozen=True)
class Priced:
    """A site at distance d collects count × (price - d)₊ from a witness, or nothing if d is above `cap`.

    Here d is the distance less the witness's `reach`, and at least 0.
    """

    prices: Array
    counts: Array
    reach: Array
    cap: float = np.inf

    def __getitem__(self, some: slice | Array) -> Priced:
        return Priced(self.prices[some], self.counts[some], self.reach[some], self.cap)

    @property
    def radii(self) -> Array:
        """Only the sites that are closer than this collect anything."""
        return np.minimum(self.prices + self.reach, np.nextafter(self.cap + self.reach, np.inf))

    def add(self, witnesses: Array, sites: Array, distances: Array, values: Array) -> None:
        """Add to the sites' `values` what they collect in these pairs, which lie within `radii`."""
        parts = (frozen(np.asarray(part, np.float64)) for part in (self.prices, self.counts, self.reach))
        _add(witnesses, sites, distances, *parts, values)


@kernel
def _add(
    witnesses: Array,
    sites: Array,
    distances: Array,
    prices: Array,
    counts: Array,
    reach: Array,
    values: Array,
) -> None:
    for pair in range(len(sites)):
        witness = witnesses[pair]
        saving = prices[witness] - max(distances[pair] - reach[witness], 0.0)
        values[sites[pair]] += counts[witness] * max(saving, 0.0)
