"""Arrays whose rows can be read by range, wherever they live."""

from __future__ import annotations

import hashlib
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from daskcenter.data.limits import check_columns
from daskcenter.errors import InputError

T = TypeVar("T")
THREADS = min(os.cpu_count() or 1, 4)  # For reading and writing chunks. Each holds one in memory.
# These three bound what is held at a time, in array elements. Their exact sizes are arbitrary.
_HASHED_CELLS = 2**20  # Copied for hashing, if the array is not contiguous.
_WINDOW_CELLS = 2**13  # Rows that lie within one window are fetched by one read.
_TAKEN_CELLS = 2**22  # Whole rows, from which some columns are then picked.


def digest(*items: Any) -> str:
    """Hash arrays by content, and anything else by its repr."""
    state = hashlib.sha256()
    for item in items:
        if isinstance(item, np.ndarray) and item.dtype.kind in "biuf":
            state.update(repr((item.dtype.str, item.shape)).encode())
            step = max(_HASHED_CELLS * len(item) // max(item.size, 1), 1)
            for start in range(0, len(item), step):
                state.update(np.ascontiguousarray(item[start : start + step]).data)
        else:
            state.update(repr(item.tolist() if hasattr(item, "tolist") else item).encode())
    return state.hexdigest()[:32]


def in_threads(function: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
    """Map in order, with only a few results in memory at a time."""
    if len(items) < 2:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(THREADS) as pool:
        for start in range(0, len(items), 4 * THREADS):
            yield from pool.map(function, items[start : start + 4 * THREADS])


def float_type(*dtypes: np.dtype) -> np.dtype:
    """Return float32 if it holds every value of these types exactly, else float64."""
    narrow = all(dtype.kind in "biuf" and np.can_cast(dtype, np.float32) for dtype in dtypes)
    return np.dtype(np.float32 if narrow else np.float64)


def check_shape(shape: tuple[Any, ...], dtype: np.dtype, where: str) -> None:
    if len(shape) not in (1, 2):
        raise InputError(f"{where} has shape {shape}. Reshape it to (rows, columns).")
    if dtype.kind not in "biuf":
        raise InputError(f"{where} holds {dtype} values. Points must be real numbers.")
    check_columns(math.prod(shape[1:]), where)


def absent_chunks(present: int, expected: int, where: object, fill: object) -> list[str]:
    """Return a note if some chunks were never written. That can be legitimate, so it is no error."""
    if present >= expected:
        return []
    return [
        f"Warning: {expected - present:,} of the {expected:,} chunks of {where} are absent. "
        f"Their values read as {fill}, which is wrong if the data is incomplete."
    ]


def as_matrix(source: Any, where: str) -> np.ndarray:
    """Return anything array-like as (rows, columns) of numbers, without a copy where that can be."""
    if hasattr(source, "toarray"):
        raise InputError("Sparse matrices are not supported. Pass .toarray(), or reduce the dimension first.")
    try:
        values: Any = source
        if isinstance(source, np.ma.MaskedArray):
            values = np.ma.filled(source.astype(float_type(source.dtype)), np.nan)
        values = np.asarray(values)
        values = values.astype(np.float64) if values.dtype == object else values
        values = values.astype(np.float32) if values.dtype.name == "bfloat16" else values
    except (TypeError, ValueError) as error:
        raise InputError(f"{where} is not a path, a table or an array of numbers: {error}") from None
    check_shape(values.shape, values.dtype, where)
    return values[:, None] if values.ndim == 1 else values


class Array(ABC):
    """A 1-D or 2-D array. `chunk_rows` rows are stored together."""

    shape: tuple[int, ...]
    dtype: np.dtype
    chunk_rows = 1

    @abstractmethod
    def read(self, start: int, stop: int) -> Any:
        """Return these rows as a NumPy array; text may also come as an Arrow array."""

    @abstractmethod
    def fingerprint(self) -> str:
        """Return a hash that changes with the content."""

    def prepare(self) -> list[str]:
        """Get ready for passes over all rows: refuse a layout that cannot serve them, and return notes."""
        return []

    def narrowed(self, start: int, stop: int) -> Array:
        """Return an array that reads the same in this range, and is small when pickled."""
        return self

    def token(self, start: int, stop: int) -> str | None:
        """Return a hash of the content of this range, if there is one without reading files."""
        return None

    def spans(self, rows: int) -> list[tuple[int, int]]:
        return spans(self.shape[0], self.chunk_rows, rows)

    def take(self, ids: np.ndarray) -> Any:
        """Return the given rows, reading only the chunks that hold them."""
        if len(ids) == 0:
            return np.empty((0, *self.shape[1:]), self.dtype)
        window = max(self.chunk_rows, _WINDOW_CELLS // max(math.prod(self.shape[1:]), 1), 1)
        window -= window % self.chunk_rows
        order = np.argsort(ids, kind="stable")
        runs = np.split(ids[order], np.flatnonzero(np.diff(ids[order] // window)) + 1)
        pieces = in_threads(lambda run: self.read(int(run[0]), int(run[-1]) + 1)[run - run[0]], runs)
        return np.concatenate(list(pieces))[np.argsort(order)]

    def cells(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the given columns of the given rows."""
        step = max(_TAKEN_CELLS // self.shape[1], 1)
        return np.concatenate([self.take(rows[i : i + step])[:, columns] for i in range(0, len(rows), step)])


def spans(n_rows: int, chunk_rows: int, rows: int) -> list[tuple[int, int]]:
    """Cut the rows into ranges of whole chunks: at most `rows` long, or one chunk."""
    step = max(rows // chunk_rows, 1) * chunk_rows
    return [(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]


class MemoryArray(Array):
    """A NumPy array, or an Arrow array of text, that holds the rows from `offset` on."""

    def __init__(self, values: Any, offset: int = 0) -> None:
        self.values, self.offset = values, offset
        self.is_numpy = isinstance(values, np.ndarray)
        self.shape = values.shape if self.is_numpy else (len(values),)
        self.dtype = values.dtype if self.is_numpy else np.dtype(object)

    def read(self, start: int, stop: int) -> Any:
        return self.values[start - self.offset : stop - self.offset]

    def take(self, ids: np.ndarray) -> Any:
        if self.is_numpy:
            return self.values[ids - self.offset]
        from daskcenter.data.arrow import from_numpy

        return self.values.take(from_numpy(ids - self.offset))

    def cells(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self.values[np.ix_(rows - self.offset, columns)]

    def narrowed(self, start: int, stop: int) -> Array:
        # A slice of an Arrow array would pickle with all of its buffer.
        return MemoryArray(
            self.read(start, stop) if self.is_numpy else self.take(np.arange(start, stop)), start
        )

    def token(self, start: int, stop: int) -> str:
        return digest(self.read(start, stop))

    def fingerprint(self) -> str:
        return digest(self.values)
