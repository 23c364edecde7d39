"""The dataset of anything that has named columns in arrays: memory, .npy files and zarr stores."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from daskcenter.data.arrays.base import Array, MemoryArray, float_type, in_threads, spans
from daskcenter.data.dataset import Batch, Dataset, Roles
from daskcenter.data.fields import Column, Crs, Field, observe_codes
from daskcenter.data.names import Names, axes_of
from daskcenter.data.points.rule import PROFILE_ROWS, Profile, choose_points
from daskcenter.data.selection import Pick, RangePart, Selection
from daskcenter.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

_CODED_CELLS = 2**19  # Read at a time to find a column's groups. Arbitrary.


class ColumnarDataset(Dataset):
    """Gives `fields` their `roles`. `points` are the columns that may be points if the roles name none.

    Those of one 2-D array are taken whole. 1-D arrays are judged like the columns of a table.
    """

    is_cheap_to_sample = True

    def __init__(
        self,
        fields: dict[str, Field],
        points: Sequence[str],
        n_rows: int,
        roles: Roles,
        where: str,
        geometries: Mapping[str, Crs] | None = None,
    ) -> None:
        super().__init__()
        if n_rows == 0:
            raise InputError(f"{where} has no rows.")
        self.n_rows, self.fields, self.geometries = n_rows, fields, geometries or {}
        names = Names(fields, where)
        labels = {name: fields[names.find(name)] for name in roles.labels}
        numbers = {name: fields[names.find(name)] for name in roles.numbers}
        is_one_array = len({fields[name].array for name in points}) == 1
        found = choose_points(self._profiles(set(points)), roles, where, points if is_one_array else None)
        self.columns, self.crs, self.notes = found.columns, found.crs, found.notes
        chosen = [fields[name] for name in self.columns]
        self.dtype = float_type(*(np.dtype(float) if f.column.groups else f.array.dtype for f in chosen))
        coded = {name: self._coded(field) for name, field in labels.items()}
        self._selection = _select(chosen, self.dtype, coded, numbers)
        self.is_in_memory = all(isinstance(field.array, MemoryArray) for field in fields.values())
        self.chunk_rows = max((array.chunk_rows for array in self._selection.arrays), default=1)
        self.labels = {name: field.column.groups for name, field in coded.items()}
        self.label_counts = {name: np.array(field.column.counts, np.int64) for name, field in coded.items()}
        self._label_names = {field.column.name for field in labels.values()}
        if all(field.column.largest is not None for field in chosen):
            self.largest = max((field.column.largest or 0.0 for field in chosen), default=0.0)
        missing = [field.column.missing for field in (*chosen, *coded.values(), *numbers.values())]
        self.has_missing = True if any(missing) else None if None in missing else False

    def _profiles(self, points: set[str]) -> list[Profile]:
        profiles = [
            Profile(name, "geometry", parts=axes_of(name), crs=partial(replace, crs))
            for name, crs in self.geometries.items()
        ]
        for name, field in self.fields.items():
            if field.column.kind != "number" and name not in points:
                profiles.append(Profile(name, "other"))
            elif field.array.dtype == bool:
                profiles.append(Profile(name, "boolean"))
            else:
                objection = None if name in points else "an index or a date"
                profiles.append(Profile(name, "number", partial(_first_values, field), objection))
        return profiles

    def _coded(self, field: Field) -> Field:
        """Return a column with its groups and counts, which takes one read unless it is stored as codes."""
        if field.column.kind == "label":
            return field
        from daskcenter.data.labels import Coder, distinct

        def read(span: tuple[int, int]) -> tuple[list[str], np.ndarray]:
            return distinct(field.values(field.array.read(*span)))

        column = Column(field.column.name, "text")
        coder, in_memory, kept = Coder(column.name, column.groups), isinstance(field.array, MemoryArray), []
        cuts = field.array.spans(_CODED_CELLS // math.prod(field.array.shape[1:]))
        for names, positions in in_threads(read, cuts):
            codes = coder.learn(names)[positions]
            observe_codes(column, codes)
            if in_memory:
                kept.append(codes)
        if in_memory:
            return Field(replace(column, kind="label"), MemoryArray(np.concatenate(kept)))
        return replace(field, column=column)

    @cached_property
    def fingerprint(self) -> str:
        contents = [array.fingerprint() for array in self._selection.arrays]
        return self._selection.digest([self.n_rows, self.columns, self.labels, *contents])

    def parts(self, block_rows: int) -> list[RangePart]:
        cuts = spans(self.n_rows, self.chunk_rows, block_rows)
        return [RangePart(self._selection.narrowed(start, stop), start, stop) for start, stop in cuts]

    def take(self, ids: np.ndarray) -> Batch:
        ids = self.checked_ids(ids)
        return self._selection.batch(ids, lambda array: array.take(ids))

    def take_table(self, ids: np.ndarray) -> pa.Table:
        import pyarrow as pa

        from daskcenter.data.display import shown

        ids = self.checked_ids(ids)
        loaded = {array: array.take(ids) for array in {field.array for field in self.fields.values()}}
        columns = [
            shown(field.values(loaded[field.array]), field.column, name in self._label_names)
            for name, field in self.fields.items()
        ]
        return pa.Table.from_arrays(columns, list(self.fields))

    def take_column(self, name: str, ids: np.ndarray) -> pa.Array:
        from daskcenter.data.display import shown

        field = self.fields[name]
        return shown(
            field.values(field.array.take(self.checked_ids(ids))), field.column, name in self._label_names
        )


def _first_values(field: Field) -> np.ndarray:
    rows = field.array.read(0, min(PROFILE_ROWS, field.array.shape[0]))
    return np.asarray(field.values(rows), np.float64)


def _select(
    points: list[Field], dtype: np.dtype, labels: dict[str, Field], numbers: dict[str, Field]
) -> Selection:
    arrays: dict[Array, int] = {}

    def pick(field: Field, as_label: bool = False) -> Pick:
        column = field.column
        groups = tuple(column.groups) if as_label != (column.kind == "label") else None
        return Pick(column.name, arrays.setdefault(field.array, len(arrays)), field.index, groups)

    picks = tuple(map(pick, points))
    width: Any = points[0].array.shape[1:] if points else ()
    takes_all = bool(width) and [(p.array, p.index) for p in picks] == [(0, i) for i in range(width[0])]
    label_picks = {name: pick(field, as_label=True) for name, field in labels.items()}
    number_picks = {name: pick(field) for name, field in numbers.items()}
    return Selection(tuple(arrays), () if takes_all else picks, takes_all, dtype, label_picks, number_picks)
