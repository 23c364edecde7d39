"""A precomputed distance matrix, checked tile by tile and then read on demand."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from daskcenter.data import sources
from daskcenter.data.arrays.base import Array, MemoryArray, as_matrix
from daskcenter.data.dataset import Reading
from daskcenter.errors import InputError
from daskcenter.files.location import Location

_MEMORY_BYTES = 64 * 2**20
_TILE = 1024
_LEAST_STOPS = 16
_DETOURS = 10**9


class Matrix:
    """Distances between rows. One that is in a large file pickles as its address."""

    def __init__(self, array: Array, notes: list[str]) -> None:
        self.array, self.shape, self.notes = array, array.shape, notes

    @cached_property
    def fingerprint(self) -> str:
        return self.array.fingerprint()

    def read(self, row_ids: np.ndarray, column_ids: np.ndarray) -> np.ndarray:
        """Return float64 (len(row_ids), len(column_ids))."""
        rows, columns = np.asarray(row_ids, np.int64), np.asarray(column_ids, np.int64)
        if len(rows) == 0 or len(columns) == 0:
            return np.zeros((len(rows), len(columns)))
        return np.ascontiguousarray(self.array.cells(rows, columns), np.float64)


def _open(source: Any, reading: Reading, notes: list[str]) -> tuple[Array, str]:
    if sources.is_dask(source):
        raise InputError("Save a Dask distance matrix with .to_zarr(path), and pass the path.")
    paths = sources.paths_of(source)
    if paths is None and not sources.is_zarr(source):
        return MemoryArray(as_matrix(source, "The distance matrix")), "The distance matrix"
    location = Location.of(paths[0], reading.storage_options) if paths else None
    if location and paths and (len(paths) > 1 or not location.is_zarr()):
        from daskcenter.data.arrays.npy import NpyArray

        if len(paths) > 1 or not location.shown.lower().endswith(".npy"):
            raise InputError(f"A precomputed matrix must be one .npy file or zarr array; {location} is not.")
        return NpyArray(location), location.shown
    from daskcenter.data.arrays import foreign

    location = location or foreign.location_of(source)
    node, where = foreign.open_node(location) if location else source, location or Location("", "The matrix")
    name, arrays = foreign.choose_points(node, reading, where)
    if name is None or arrays[name].ndim != 2:
        raise InputError(f"{where} holds no square matrix.")
    array = foreign.ZarrArray(arrays[name], location / name if location and name else location)
    notes += array.check()
    return array, where.shown


def _tolerance(matrix: Matrix) -> float:
    """The share by which rounding may have changed an entry."""
    return 1e-6 if matrix.array.dtype.kind == "f" and matrix.array.dtype.itemsize < 8 else 1e-9


def _tiles(n: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the rows and columns of the tiles on and above the diagonal."""
    spans = [np.arange(start, min(start + _TILE, n)) for start in range(0, n, _TILE)]
    return combinations_with_replacement(spans, 2)


def _check_tile(matrix: Matrix, rows: np.ndarray, columns: np.ndarray, where: str) -> None:
    tile, mirror = matrix.read(rows, columns), matrix.read(columns, rows).T

    def refuse(wrong: np.ndarray, problem: str) -> None:
        if wrong.any():
            i, j = np.argwhere(wrong)[0]
            a, b = rows[i], columns[j]
            mirrored = f" and [{b}, {a}] is {mirror[i, j]:.10g}" if a != b else ""
            raise InputError(f"{where}: [{a}, {b}] is {tile[i, j]:.10g}{mirrored}. {problem}")

    refuse(~(np.isfinite(tile) & np.isfinite(mirror)), "Every distance must be finite.")
    refuse((tile < 0) | (mirror < 0), "A distance cannot be negative.")
    refuse(
        (rows[:, None] == columns) & (tile != 0), "The diagonal must be 0: give distances, not similarities."
    )
    refuse(
        abs(tile - mirror) > _tolerance(matrix) * tile,
        "The matrix must be symmetric: use (D + D.T) / 2 or the maximum.",
    )


def check_triangles(matrix: Matrix) -> None:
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


def open_matrix(source: Any, reading: Reading | None = None) -> Matrix:
    """Open a square array, .npy file or zarr array that is finite, non-negative and symmetric."""
    notes: list[str] = []
    array, where = _open(source, reading or Reading(), notes)
    n = array.shape[0]
    if array.shape != (n, n) or n == 0 or array.dtype.kind not in "biuf":
        raise InputError(
            f"{where} has shape {array.shape} and type {array.dtype}; it must be square numbers."
        )
    if n * n * array.dtype.itemsize <= _MEMORY_BYTES:
        array = MemoryArray(array.read(0, n))
    matrix = Matrix(array, notes)
    for rows, columns in _tiles(n):
        _check_tile(matrix, rows, columns, where)
    return matrix
