"""A precomputed distance matrix, checked tile by tile and then read on demand."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, Protocol

import numpy as np

from daskcenter.data import sources
from daskcenter.data.arrays.base import Array, MemoryArray, as_matrix
from daskcenter.data.arrays.opening import is_array_file, open_array
from daskcenter.errors import InputError
from daskcenter.files.location import Location

_MEMORY_BYTES = 64 * 2**20  # A matrix up to this size is held in memory, and its file is read only once.
_TILE = 1024  # Rows and columns that are checked at a time: 8 MiB as float64.
# The check of triangles tries about this many detours, which are all of them up to 1,000 rows. However
# large the matrix, each pair is tried by way of at least `_LEAST_STOPS` third rows.
_DETOURS = 10**9
_LEAST_STOPS = 16
# An entry within this share of a typical distance of 0 is a rounding error. 1 - cosine in float32 is off by
# some 2e-7, so it passes wherever the typical distance is at least 0.02.
_NOISE_SHARE = 1e-5
_SAMPLED_ROWS = 9  # For a typical distance. Arbitrary.
_LEAST_MIRRORED = 3  # With fewer distances, an empty half is as likely to be meant.


class MatrixReading(Protocol):
    """The reading options that apply to a matrix."""

    @property
    def points_array(self) -> str | None: ...

    @property
    def storage_options(self) -> Mapping[str, Any] | None: ...


class DistanceMatrix:
    """Distances from its rows to its columns. One that is in a large file pickles as its address.

    Negative entries are rounding errors, and so is the diagonal if `is_noisy`. They are read as 0.
    `objection` says why the distances cannot be those of a metric. `longest` is the largest finite one,
    and `runner_up` the next smaller. If `empty_half` is 1, the entries above the diagonal are read from
    below it, and if it is -1, the reverse.
    """

    def __init__(self, array: Array, notes: list[str]) -> None:
        self.array, self.shape, self.notes = array, array.shape, notes
        self.is_noisy = self.has_negatives = False
        self.objection: str | None = None
        self.is_symmetric = False
        self.longest = self.runner_up = 0.0
        self.empty_half = self.n_unreachable = 0

    @cached_property
    def fingerprint(self) -> str:
        return self.array.fingerprint() + (" mirrored" if self.empty_half else "")

    def read(self, row_ids: np.ndarray, column_ids: np.ndarray) -> np.ndarray:
        """Return float64 (len(row_ids), len(column_ids))."""
        rows, columns = np.asarray(row_ids, np.int64), np.asarray(column_ids, np.int64)
        if len(rows) == 0 or len(columns) == 0:
            return np.zeros((len(rows), len(columns)))
        values = np.ascontiguousarray(self.array.cells(rows, columns), np.float64)
        if self.empty_half:
            side = (columns - rows[:, None]) * self.empty_half
            values = np.where(side < 0, values, np.where(side > 0, self.array.cells(columns, rows).T, 0))
        values = np.maximum(values, 0.0) if self.has_negatives else values
        return np.where(rows[:, None] == columns, 0.0, values) if self.is_noisy else values


def _open(source: Any, reading: MatrixReading | None, notes: list[str]) -> tuple[Array, str]:
    if sources.is_dask(source):
        raise InputError("Save a Dask distance matrix with .to_zarr(path), and pass the path.")
    paths = sources.paths_of(source)
    if paths is None and not sources.is_zarr(source):
        values = as_matrix(source, "The distance matrix")
        is_vector = values.shape[1] == 1 and np.ndim(source) == 1 and _side(len(values)) > 2
        return MemoryArray(values[:, 0] if is_vector else values), "The distance matrix"
    if paths:
        source = Location.of(paths[0], reading.storage_options if reading else None)
        if len(paths) > 1 or not (is_array_file(source) or source.is_zarr()):
            raise InputError(
                f"A precomputed matrix must be one table, .npy file or zarr array, or be in a .npz or HDF5 "
                f"file; {source} is not."
            )
    return open_array(source, reading.points_array if reading else None, notes)


def _side(n_pairs: int) -> int:
    """Return the number of points that have so many pairs, or 0 if none has."""
    side = math.isqrt(2 * n_pairs) + 1
    return side if n_pairs and side * (side - 1) == 2 * n_pairs else 0


def _from_vector(array: Array, where: str, notes: list[str], on_read: Callable[[int], None]) -> Array:
    """Unfold a vector that lists each pair once, as SciPy's `pdist` does."""
    from scipy.spatial.distance import squareform

    side = _side(count := array.shape[0])
    on_read(side * side)
    notes.append(f"{where} is a vector, and was read as the pairs of {side:,} points, in the order of pdist.")
    return MemoryArray(squareform(array.read(0, count), checks=False))


def _empty_half(array: Array, is_inf_blank: bool) -> int:
    """Return 1 if a square has only zeros or blanks on and above its diagonal, -1 if below, and else 0."""
    for side in (1, -1):
        filled = 0
        for rows, columns in _tiles(array.shape[0]):
            empty, full = (array.cells(rows, columns), array.cells(columns, rows).T)[::side]
            cells = empty[rows[:, None] <= columns]
            if not ((cells == 0) | np.isnan(cells) | (np.isinf(cells) & is_inf_blank)).all():
                break
            filled += int(np.sum((rows[:, None] < columns) & (full > 0) & (full < np.inf)))
        else:
            return side if filled >= _LEAST_MIRRORED else 0
    return 0


def two_longest(values: np.ndarray) -> tuple[float, float]:
    """Return the largest finite value, and the next smaller one. Either is 0 if there is none."""
    longest = values.max(where=values < np.inf, initial=0)
    return float(longest), float(values.max(where=values < longest, initial=0))


def _noise(array: Array) -> float:
    """Return the size up to which an entry that should be 0 is taken for a rounding error."""
    rows = np.unique(np.linspace(0, array.shape[0] - 1, _SAMPLED_ROWS).astype(np.int64))
    sample = np.abs(array.take(rows).astype(np.float64))
    sample[rows[:, None] == np.arange(array.shape[1])] = 0
    sample = sample[np.isfinite(sample) & (sample > 0)]
    # At most 1, since in a table where most pairs are marked unreachable, the median is that huge mark.
    return _NOISE_SHARE * min(float(np.median(sample)), 1.0) if len(sample) else 0.0


def _tolerance(matrix: DistanceMatrix) -> float:
    """The share by which rounding may have changed an entry."""
    return 1e-6 if matrix.array.dtype.kind == "f" and matrix.array.dtype.itemsize < 8 else 1e-9


def _tiles(n: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the rows and columns of the tiles on and above the diagonal."""
    spans = [np.arange(start, min(start + _TILE, n)) for start in range(0, n, _TILE)]
    return combinations_with_replacement(spans, 2)


def _check_entries(matrix: DistanceMatrix, noise: float, where: str) -> None:
    """Refuse entries that are no distances, and find the longest."""
    n_rows, n_columns = matrix.shape
    step = max(_TILE * _TILE // n_columns, 1)
    for start in range(0, n_rows, step):
        stop = min(start + step, n_rows)
        if matrix.empty_half:
            block = matrix.read(np.arange(start, stop), np.arange(n_columns))
        else:
            block = np.asarray(matrix.array.read(start, stop), np.float64)
        for wrong, problem in (
            (np.isnan(block), "Write inf where there is no way, and 0 from a place to itself."),
            (block < -noise, "A distance cannot be negative."),
        ):
            if wrong.any():
                i, j = np.argwhere(wrong)[0]
                raise InputError(f"{where}: [{start + i}, {j}] is {block[i, j]:.10g}. {problem}")
        matrix.n_unreachable += int(np.count_nonzero(block == np.inf))
        so_far = np.array([matrix.longest, matrix.runner_up, *two_longest(block)])
        matrix.longest, matrix.runner_up = two_longest(so_far)
        matrix.has_negatives |= bool(block.min() < 0)
    if matrix.n_unreachable == n_rows * n_columns:
        raise InputError(f"{where}: no pair has a distance, as every entry is empty or infinite. Fill it in.")
    if matrix.n_unreachable:
        matrix.objection = "some pairs are unreachable"


def _check_square(matrix: DistanceMatrix, noise: float, where: str) -> bool:
    """Set `objection` if a square matrix is not symmetric or its diagonal is not 0.

    Return whether the diagonal differs from 0 by rounding errors only.
    """
    highest, leads = 0.0, 0
    for rows, columns in _tiles(matrix.shape[0]):
        there, back = matrix.read(rows, columns), matrix.read(columns, rows).T
        with np.errstate(invalid="ignore"):
            uneven = abs(there - back) > _tolerance(matrix) * np.minimum(there, back)
        if uneven.any():
            i, j = np.argwhere(uneven)[0]
            a, b = rows[i], columns[j]
            matrix.objection = f"[{a}, {b}] is {there[i, j]:.10g} and [{b}, {a}] is {back[i, j]:.10g}"
            return False
        if rows[0] == columns[0]:
            diagonal = there.diagonal()
            highest = max(highest, float(diagonal.max()))
            leads += int(np.sum((diagonal > noise) & (diagonal < np.inf) & (diagonal > there.mean(axis=1))))
    matrix.is_symmetric = True
    if 2 * leads > matrix.shape[0]:
        raise InputError(f"{where} is symmetric with a large diagonal. Give distances, not similarities.")
    if highest > noise:
        matrix.objection = "its diagonal is not 0"
    return 0 < highest <= noise


def check_triangles(matrix: DistanceMatrix) -> None:
    """Refuse a matrix in which a detour is shorter than the direct way.

    A proof takes n^3 steps, so in a large matrix every pair is checked through only some third rows.
    """
    n = matrix.shape[0]
    count = min(n, max(_LEAST_STOPS, _DETOURS // n**2))
    stops = np.linspace(0, n - 1, count).round().astype(np.int64)
    legs = matrix.read(stops, np.arange(n))
    for rows, columns in _tiles(n):
        tile = matrix.read(rows, columns)
        least = tile * (1 - _tolerance(matrix))
        for stop, leg in zip(stops, legs):
            if (shorter := leg[rows, None] + leg[columns] < least).any():
                i, j = np.argwhere(shorter)[0]
                raise InputError(
                    f"rows {rows[i]} and {columns[j]} are {tile[i, j]:.10g} apart, but only "
                    f"{leg[rows[i]] + leg[columns[j]]:.10g} by way of row {stop}. Coresets need the triangle "
                    "inequality: use the default method, or scipy.sparse.csgraph.shortest_path(D)."
                )


def is_table(source: Any, reading: MatrixReading) -> bool:
    """Say whether a matrix comes as a table, which may label its rows and columns."""
    if not (paths := sources.paths_of(source)):
        return sources.is_frame(source) and not sources.is_dask(source)
    first = Location.of(paths[0], reading.storage_options)
    return not (is_array_file(first) or first.is_zarr())


def open_matrix(
    source: Any,
    reading: MatrixReading | None = None,
    *,
    may_mirror: bool = True,
    is_inf_blank: bool = False,
    on_read: Callable[[int], None] = lambda entries: None,
) -> DistanceMatrix:
    """Open an array, array file or zarr array of distances, which may be infinite.

    A square with one empty half is read as symmetric if it `may_mirror`. Infinity counts as empty only where
    it stands for a table's blank cells. `on_read` is told of entries that must be held in memory.
    """
    notes: list[str] = []
    array, where = _open(source, reading, notes)
    if len(array.shape) == 1 and _side(array.shape[0]) and array.dtype.kind in "biuf":
        array = _from_vector(array, where, notes, on_read)
    if len(array.shape) != 2 or 0 in array.shape or array.dtype.kind not in "biuf":
        raise InputError(
            f"{where} has shape {array.shape} and type {array.dtype}; it must be a matrix of numbers."
        )
    n_rows, n_columns = array.shape
    if n_rows * n_columns * array.dtype.itemsize <= _MEMORY_BYTES:
        array = MemoryArray(array.read(0, n_rows))
    matrix, noise = DistanceMatrix(array, notes), _noise(array)
    if may_mirror and n_rows == n_columns:
        matrix.empty_half = _empty_half(array, is_inf_blank)
    _check_entries(matrix, noise, where)
    if n_rows != n_columns:
        matrix.objection = "it is not square"
    else:
        matrix.is_noisy = _check_square(matrix, noise, where)
    if matrix.is_noisy or matrix.has_negatives:
        notes.append(f"{where} has rounding errors on its diagonal or just below 0. They are read as 0.")
    return matrix
