"""Notes on points that can be solved as they are, but probably were not meant that way."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from daskcenter.data.dataset import Batch, Roles
from daskcenter.data.points import places
from daskcenter.errors import doubt

# The share of the variance at which one column is nearly all of it: ten times the spread of the rest.
_DOMINANT = 0.99
# With fewer rows, a square table or one wide column is as likely as not to be chance.
_LEAST_ROWS = 4
# A diagonal this small, as a share of the largest entry, is rounding.
_ROUNDING = 1e-6
_FLAT = ("euclidean", "manhattan", "chebyshev")


def advice(
    columns: Sequence[str], n_rows: int | None, roles: Roles, implied: str | None, sample: Callable[[], Batch]
) -> Iterator[str]:
    """Judge some rows. `implied` is the geometry's metric, and `n_rows` is None for a stream."""
    metric = roles.metric or implied or "euclidean"
    if roles.exact or len(columns) < 2 or metric not in (*_FLAT, "haversine", "cosine", "angular"):
        return
    batch = sample()
    is_finite = np.isfinite(batch.points).all(axis=1)
    ids, points = batch.ids[is_finite], batch.points[is_finite]
    if len(points) == 0:
        return
    if metric == "haversine":
        if implied is None:
            yield from _radians(columns, points)
    elif n_rows == len(columns) and _is_distance_matrix(ids, points):
        yield doubt(
            "The input looks like a distance matrix: it is square, with a zero diagonal. Its rows were read "
            "as points. To use it as distances, pass --metric precomputed."
        )
    elif implied != "euclidean":
        degrees = list(_degrees(columns, points, metric))
        yield from degrees
        is_one_thing = len(columns) == 2 and (degrees or places.axis_pairs(columns))
        if not (roles.scaled or is_one_thing or all(name.endswith("]") for name in columns)):
            yield from _dominance(columns, points)


def _radians(columns: Sequence[str], points: np.ndarray) -> Iterator[str]:
    if points.any() and (np.abs(points) <= [math.pi / 2, 2 * math.pi]).all():
        yield (
            f"The values of {columns[0]!r} and {columns[1]!r} look like radians, but were read as degrees. "
            "If they are radians, multiply them by 180/pi."
        )


def _is_distance_matrix(ids: np.ndarray, points: np.ndarray) -> bool:
    diagonal = np.abs(points[np.arange(len(ids)), ids])
    is_filled = (points > 0).mean() > 0.5
    return len(ids) >= _LEAST_ROWS and is_filled and bool(diagonal.max() <= _ROUNDING * points.max())


def _degrees(columns: Sequence[str], points: np.ndarray, metric: str) -> Iterator[str]:
    # A plain x and y within ±90 are too common to mean anything. Those of a geometry do.
    of_geometry = places.axis_pairs(name for name in columns if name.endswith((".x", ".y")))
    for pair in (places.named_pairs(columns) or of_geometry)[:1]:
        if places.are_degrees(*(points[:, columns.index(name)] for name in pair)):
            yield (
                f"{pair.latitude!r} and {pair.longitude!r} look like latitude and longitude, but the metric "
                f"is {metric}. For kilometres on the globe, pass --metric haversine."
            )


def _dominance(columns: Sequence[str], points: np.ndarray) -> Iterator[str]:
    variances = np.var(points / (np.abs(points).max() or 1), axis=0, dtype=np.float64)
    varying = np.count_nonzero(np.ptp(points / 2, axis=0))
    if len(points) >= _LEAST_ROWS and varying > 1 and variances.max() > _DOMINANT * variances.sum():
        yield (
            f"Column {columns[variances.argmax()]!r} makes up nearly all of the distance. To weigh the "
            "columns alike, pass --scale standard; to leave it out, name the others in --columns."
        )
