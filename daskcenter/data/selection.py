"""The columns that one run reads, and how a range of them becomes a `Batch`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daskcenter.data.arrays.base import Array, digest
from daskcenter.data.dataset import Batch
from daskcenter.errors import InputError

_FEW_COLUMNS = 4  # Up to this many are copied one by one, and more in one step. Arbitrary.


@dataclass(frozen=True)
class Pick:
    """One column: position `index` (None if 1-D) of array number `array`.

    `groups` is set where the stored form is not the wanted one: for a label that is not stored as codes,
    and for numbers that are.
    """

    name: str
    array: int
    index: int | None
    groups: tuple[str, ...] | None = None

    def values(self, loaded: Sequence[Any]) -> Any:
        return loaded[self.array] if self.index is None else loaded[self.array][:, self.index]

    def codes(self, loaded: Sequence[Any]) -> np.ndarray:
        if self.groups is None:
            return self.values(loaded)
        from daskcenter.data.labels import Coder

        coder = Coder(self.name, list(self.groups))
        codes = coder.encode(self.values(loaded))
        if len(coder.names) > len(self.groups):
            raise InputError(f"Column {self.name!r} changed while it was being read. Run again.")
        return codes

    def numbers(self, loaded: Sequence[Any], ids: np.ndarray, flags: bool) -> np.ndarray:
        values = self.values(loaded)
        if self.groups is None and isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
            return values
        from daskcenter.data.cells.numbers import BadValue, NumberParser

        if self.groups is not None:
            values = np.array([*self.groups, ""], object)[values]
        try:
            return NumberParser(flags=flags).parse(values)
        except BadValue as error:
            raise InputError(f"Column {self.name!r}, row {ids[error.position]}: {error}.") from None


@dataclass(frozen=True)
class Selection:
    """The arrays that a run reads, each once, and the columns that it takes from them.

    `takes_all` says that the points are all the columns of the first array, in order.
    """

    arrays: tuple[Array, ...]
    points: tuple[Pick, ...]
    takes_all: bool
    dtype: np.dtype
    labels: dict[str, Pick]
    numbers: dict[str, Pick]

    def narrowed(self, start: int, stop: int) -> Selection:
        return replace(self, arrays=tuple(array.narrowed(start, stop) for array in self.arrays))

    def digest(self, contents: list[Any]) -> str:
        picks = [(pick.array, pick.index) for pick in self.points]
        return digest(contents, picks, self.takes_all, self.dtype, self.labels, self.numbers)

    def batch(self, ids: np.ndarray, load: Callable[[Array], Any]) -> Batch:
        loaded = [load(array) for array in self.arrays]
        labels = {name: pick.codes(loaded) for name, pick in self.labels.items()}
        numbers = {
            name: np.ascontiguousarray(pick.numbers(loaded, ids, flags=True), np.float64)
            for name, pick in self.numbers.items()
        }
        return Batch(ids, self._points(loaded, ids), labels, numbers)

    def _points(self, loaded: list[Any], ids: np.ndarray) -> np.ndarray:
        if self.takes_all:
            return np.ascontiguousarray(loaded[0], self.dtype)
        is_one_matrix = all(pick.array == 0 and pick.index is not None for pick in self.points)
        if is_one_matrix and len(self.points) > _FEW_COLUMNS:
            return loaded[0].take([pick.index for pick in self.points], axis=1).astype(self.dtype, copy=False)
        points = np.empty((len(ids), len(self.points)), self.dtype)
        for position, pick in enumerate(self.points):
            points[:, position] = pick.numbers(loaded, ids, flags=False)
        return points


@dataclass(frozen=True)
class RangePart:
    """The `Part` of every input that can be read by row range."""

    selection: Selection
    start: int
    stop: int

    @property
    def token(self) -> str | None:
        tokens = [array.token(self.start, self.stop) for array in self.selection.arrays]
        return None if None in tokens else self.selection.digest([self.start, self.stop, *tokens])

    def read(self) -> Batch:
        ids = np.arange(self.start, self.stop, dtype=np.int64)
        return self.selection.batch(ids, lambda array: array.read(self.start, self.stop))
