"""Named columns, and what is known about their values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from daskcenter.data.arrays.base import Array
from daskcenter.data.names import axes_of

Kind = Literal["number", "label", "text", "unexamined"]
"""How a column is kept: as numbers, as codes of group names, as text, or as text that may be numbers."""

# Values are examined in pieces that stay in the processor's cache.
_PIECE_BYTES = 2**19
# With fewer columns, NumPy reduces them so slowly that a column-major copy pays. Measured roughly.
_WIDE = 64


@dataclass(frozen=True)
class Crs:
    """A geometry's coordinate system: the metric that it implies, and its unit if it is projected.

    The `definition` is as the input gave it, with the datum. A store does not keep it.
    """

    name: str = "no coordinate system"
    metric: str | None = None
    unit: str | None = None
    definition: str | None = field(default=None, compare=False, repr=False)

    @property
    def known(self) -> str | None:
        """The name, unless nothing is known of the system."""
        return self.name if self.metric else None

    @property
    def system(self) -> str | None:
        """The system as PROJ takes it. Failing a definition, the name is a code or has one in brackets."""
        if self.definition or not self.known:
            return self.definition
        if self.metric == "haversine":
            return "EPSG:4326"
        return "+" + self.name.partition(" (+")[2][:-1] if " (+" in self.name else self.name

    def is_called(self, name: str) -> bool:
        """Older stores and results have a system without a code by its bare name, with no definition."""
        return name in (self.name, self.name.partition(" (+")[0]) or name.partition(" (+")[0] == self.name


DEGREES = Crs("longitude and latitude", "haversine")


@dataclass
class Column:
    """A column's name and kind, and statistics that are None until its values have been seen.

    Attributes
    ----------
    missing
        Values that are absent or not finite.
    largest
        The largest finite absolute value.
    whole
        Whether every number is an integer.
    groups, counts
        For labels, the names and the rows by code.
    """

    name: str
    kind: Kind = "number"
    missing: int | None = None
    largest: float | None = None
    whole: bool | None = None
    groups: list[str] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Field:
    """Where a column's values are: in a 1-D array, or at `index` in a 2-D one."""

    column: Column
    array: Array
    index: int | None = None

    def values(self, rows: Any) -> Any:
        """Pick this column out of some rows of its array."""
        return rows if self.index is None else rows[:, self.index]


def observe_numbers(columns: list[Column], values: np.ndarray) -> None:
    """Add some rows, (m,) or (m, len(columns)), to the statistics of their columns."""
    matrix = values.reshape(len(values), len(columns))
    step = max(_PIECE_BYTES // max(matrix[:1].nbytes, 1), 1)
    missing, largest = np.zeros(len(columns), np.int64), np.zeros(len(columns))
    whole = np.array([column.whole is not False for column in columns], bool)
    for start in range(0, len(matrix), step):
        piece = matrix[start : start + step]
        piece = np.asarray(
            piece, None if piece.dtype.kind in "iuf" else float, "F" if len(columns) < _WIDE else "K"
        )
        if not np.isfinite(peak := _peaks(piece)).all():
            bad = ~np.isfinite(piece)
            missing += bad.sum(axis=0)
            whole &= ~np.isinf(piece).any(axis=0)
            peak = _peaks(piece := np.where(bad, 0, piece))
        np.maximum(largest, peak, out=largest)
        if piece.dtype.kind == "f" and whole.any() and (broken := np.trunc(piece) != piece).any():
            whole &= ~broken.any(axis=0)
    for position, column in enumerate(columns):
        column.missing = (column.missing or 0) + int(missing[position])
        column.largest = max(column.largest or 0.0, float(largest[position]))
        column.whole = bool(whole[position])


def _peaks(piece: np.ndarray) -> np.ndarray:
    """Return each column's largest absolute value, or NaN if it has one."""
    if piece.dtype.kind == "f":
        return np.abs(piece).max(axis=0).astype(float)
    return np.maximum(piece.max(axis=0).astype(float), -piece.min(axis=0).astype(float))


def observe_codes(column: Column, codes: np.ndarray) -> None:
    """Add some rows to the counts of a label column, whose `groups` already name them."""
    counts = np.bincount(codes.astype(np.intp) + 1, minlength=len(column.groups) + 1)
    counts[1 : len(column.counts) + 1] += np.array(column.counts, np.int64)
    column.missing = (column.missing or 0) + int(counts[0])
    column.counts = counts[1:].tolist()


@dataclass
class Schema:
    """The columns of a table, in its order.

    Attributes
    ----------
    points, dtype
        The columns that are kept together as one 2-D array, and its type.
    dtypes
        The types of the 1-D arrays, where they are not the default for their kind.
    guessed
        Columns whose kind was judged from their first rows, so that later rows may contradict it.
    geometries
        The coordinate system of each geometry, which is kept as the columns `name.x` and `name.y`.
    """

    columns: dict[str, Column]
    points: tuple[str, ...]
    dtype: np.dtype
    dtypes: dict[str, np.dtype] = field(default_factory=dict)
    guessed: set[str] = field(default_factory=set)
    geometries: dict[str, Crs] = field(default_factory=dict)

    @property
    def others(self) -> list[str]:
        points = set(self.points)
        return [name for name in self.columns if name not in points]

    @property
    def crs(self) -> Crs:
        """The coordinate system of the points."""
        return next((crs for g, crs in self.geometries.items() if {*axes_of(g)} == {*self.points}), Crs())

    def dtype_of(self, name: str) -> np.dtype:
        default = {"number": np.float64, "label": np.int32}.get(self.columns[name].kind, object)
        return self.dtypes.get(name, np.dtype(default))

    def observe(self, block: TypedRows) -> None:
        if self.points:
            observe_numbers([self.columns[name] for name in self.points], block.points)
        for name, values in block.others.items():
            column = self.columns[name]
            if column.kind == "number":
                observe_numbers([column], values)
            elif column.kind == "label":
                observe_codes(column, values)

    def fields(self, points: Array, others: Mapping[str, Array]) -> dict[str, Field]:
        indexes = {name: index for index, name in enumerate(self.points)}
        return {
            name: Field(column, others.get(name, points), indexes.get(name))
            for name, column in self.columns.items()
        }


@dataclass(frozen=True)
class TypedRows:
    """Some rows of a table, typed by a `Schema`. Text is held as Arrow strings."""

    points: np.ndarray
    others: dict[str, Any]

    def __len__(self) -> int:
        return len(self.points)

    @property
    def nbytes(self) -> int:
        return self.points.nbytes + sum(values.nbytes for values in self.others.values())
