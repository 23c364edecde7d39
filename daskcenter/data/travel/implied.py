"""The trips that a table leaves out because they go without saying: to the place itself, and the way back.

Both need rows and sites to be the same places. A name that both have shows that. A number does not, as rows
and sites are often each numbered from 1: then the gaps must be too regular for chance.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from daskcenter.data import arrow
from daskcenter.data.travel.ways import Ways
from daskcenter.errors import doubt

Array = np.ndarray
_CHANCE = 1e-4  # so rarely may a table of numbered rows and sites be taken for one of the same places
_LEAST = 3  # fewer places or trips show no pattern
# Where rows and sites are the same places, at least this share of the IDs is on both sides. A table that
# lists each pair once, with ten neighbours for a place, has some 0.8.
_SHARED = 0.75

MIRRORED = (
    "Each pair has a distance in one direction only, so that was taken for the way back too. "
    "To read the trips just as they are, pass --directed."
)
ONE_WAY = (
    "No pair has a distance in both directions, and the ways back were read as unreachable. "
    "If the distances hold both ways, list them both ways. If not, pass --directed."
)


def are_names(ids: pa.Array) -> bool:
    return not arrow.matches(ids, r"-?[\d.]+").all()


def lacks_ways_back(ways: Ways) -> bool:
    """Say whether there are enough trips that could have a way back, and none has."""
    return ways.inner >= _LEAST and not ways.returned


def lists_pairs_once(ways: Ways) -> bool:
    """Say whether the trips are surely one half of a table between the same places."""
    if ways.returned or ways.places < _LEAST:
        return False
    if 2 * ways.trips == ways.places * (ways.places - 1):
        return True
    return ways.shared >= _SHARED * ways.places and _gaps(ways) ** (ways.inner / 2) < _CHANCE


def _gaps(ways: Ways) -> float:
    """Estimate the chance that a trip between two shared IDs is absent. It is never quite 0."""
    return 1 - ways.inner / (ways.shared * (ways.shared - 1) + 1)


def are_same_places(ids: pa.Array, own: Array, ways: Ways) -> bool:
    """Judge the IDs that both a row and a site have. `own` are the lengths from each to itself, or inf."""
    listed = own[own < np.inf]
    if not len(ids) or listed.any():
        return False
    is_symmetric = ways.inner >= 2 * _LEAST and ways.is_even(False)
    is_regular = not len(listed) and bool(is_symmetric or _gaps(ways) ** ways.shared < _CHANCE)
    return are_names(ids) or len(listed) == len(own) or is_regular


def own_trip_notes(own: Array, n_ids: int, is_filled: bool, fix: str) -> list[str]:
    """Say that the absent ones of `own` were set to 0, or that they perhaps should be. `n_ids` counts all."""
    absent = int(np.sum(own == np.inf))
    if is_filled:
        return [f"A place is at 0 from itself: that was filled in for {absent:,} of them."] if absent else []
    if absent < max(len(own), _LEAST, _SHARED * n_ids):
        return []
    return [
        doubt(
            "No row can reach the site with its own number. If they are the same place, and so 0 apart, "
            f"{fix}."
        )
    ]
