"""Sheets from any number of files as typed blocks of one schema."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.data import arrow
from daskcenter.data.cells.geometry import AS_CENTROIDS, centroids, crs_of, datum_shift, point_matrix
from daskcenter.data.cells.numbers import BadValue, NumberParser
from daskcenter.data.cells.vectors import BadCell, vector_matrix
from daskcenter.data.dataset import Reading, Roles
from daskcenter.data.fields import DEGREES, Crs, Schema, TypedRows
from daskcenter.data.labels import Coder
from daskcenter.data.names import Names, axes_of, elements_of, is_row_index, numbered
from daskcenter.data.points.identifiers import NESTED
from daskcenter.data.tables.nesting import unnested
from daskcenter.data.tables.schema import MOSTLY, first_code, holds_booleans, infer_schema, look_at
from daskcenter.data.tables.sheet import Origin, Sheet
from daskcenter.errors import InputError, doubt, suggestion

_TOTAL = re.compile(r"\s*(grand |sub)?(totals?|totale|totaal|sum|summe|gesamt)\b.{0,20}", re.IGNORECASE)
# Today's datums, such as WGS 84, NAD83 and ETRS89, agree within this. Older ones are tens of metres off.
_SAME_PLACE_METRES = 5


class Converter:
    """Types the sheets in order, and adds their values to the schema's statistics."""

    def __init__(self, schema: Schema, reading: Reading, notes: list[str], first_row: int = 0) -> None:
        self.schema, self.reading, self.notes, self.row = schema, reading, notes, first_row
        self._coders = {
            name: Coder(name, column.groups)
            for name, column in schema.columns.items()
            if column.kind == "label"
        }
        self._measures = [name for name in schema.others if schema.columns[name].kind == "number"]
        self._sums = np.zeros(len(schema.points) + len(self._measures))
        self._layout: tuple[Origin, list[str]] | None = None
        elements = (re.fullmatch(r"(.*)\[\d+\]", name) for name in schema.columns)
        self._packed = {
            name: elements_of(name, n) for name, n in Counter(m[1] for m in elements if m).items()
        }
        self._packed |= {name: axes_of(name) for name in schema.geometries}
        self._sources: dict[str, str | None] = {}
        self._systems: dict[str, list[Any]] = {}
        self._parsers: dict[str, NumberParser] = {}

    def blocks(self, sheets: Iterable[Sheet]) -> Iterator[TypedRows]:
        return (self._convert(sheet) for sheet in sheets if len(sheet))

    def _convert(self, sheet: Sheet) -> TypedRows:
        schema, sheet = self.schema, self._unpacked(sheet)
        if (layout := (sheet.origin, list(sheet.columns))) != self._layout:
            self._begin(sheet)
            self._layout = layout
        points = np.empty((len(schema.points), len(sheet)), schema.dtype)
        for position, name in enumerate(schema.points):
            points[position] = self._numbers(sheet, name, schema.dtype)
        numbers = {name: self._other(sheet, name) for name in self._measures}
        if self._ends_in_total(sheet, points, list(numbers.values())):
            self.notes.append(
                f"{sheet.origin.name}: skipped a row of totals after row {self.row + len(sheet) - 2}."
            )
            sheet, points = sheet[:-1], points[:, :-1]
            numbers = {name: values[:-1] for name, values in numbers.items()}
        others = {
            name: numbers[name] if name in numbers else self._other(sheet, name) for name in schema.others
        }
        block = TypedRows(np.ascontiguousarray(points.T), others)
        schema.observe(block)
        self.row += len(sheet)
        return block

    def _unpacked(self, sheet: Sheet) -> Sheet:
        """Replace each vector and geometry that the schema keeps as numbers by its parts."""
        if not self._packed:
            return sheet
        columns, names = dict(sheet.columns), Names(sheet.columns, sheet.origin.name)
        for name, parts in self._packed.items():
            if name in self.schema.columns or (source := names.get(name)) is None:
                continue
            column, where = columns.pop(source), f"{sheet.origin.name}, column {name!r}"
            crs = self.schema.geometries.get(name)
            unpack: Callable[..., np.ndarray] = partial(vector_matrix, column, len(parts))
            if crs:
                unpack = partial(
                    point_matrix, column, of_polygons=partial(self._centroids, sheet.origin, crs)
                )
            try:
                matrix = unpack(strict=True)
            except BadCell as error:
                if not set(parts).isdisjoint(self.schema.points):
                    raise InputError(f"{where}, {self._place(sheet, error.position)}: {error}.") from None
                self.notes.append(f"{where} has cells that are unlike its first. They count as missing.")
                matrix = unpack(strict=False)
            if crs and len(present := matrix[~np.isnan(matrix).any(axis=1)]):
                self._check_system(name, sheet.geometries.get(source), column, present[0], where)
            columns |= zip(parts, map(arrow.from_numpy, np.ascontiguousarray(matrix.T)))
        return replace(sheet, columns=columns)

    def _centroids(self, origin: Origin, crs: Crs, polygons: np.ndarray) -> np.ndarray:
        if (note := f"{origin.name}: {AS_CENTROIDS}") not in self.notes:
            self.notes.append(note)
        return centroids(polygons, crs)

    def _check_system(
        self, name: str, declared: Any, column: pa.Array, point: np.ndarray, where: str
    ) -> None:
        """Refuse a part in another coordinate system, and warn of degrees on another datum."""
        crs, found = self.schema.geometries[name], crs_of(declared, column)
        fix = "Convert all parts to one coordinate system."
        if not found.is_called(crs.name):
            raise InputError(f"{where} has {found.name}, but the rows before it have {crs.name}. {fix}")
        seen = self._systems.setdefault(name, [])
        if crs == DEGREES and declared is not None and declared not in seen:
            if seen and (shift := datum_shift(seen[0], declared, point)) > _SAME_PLACE_METRES:
                moved = f"{where} has another datum than the rows before it, {shift:,.0f} m apart."
                self.notes.append(doubt(f"{moved} {fix}"))
            seen.append(declared)

    def _place(self, sheet: Sheet, position: int) -> str:
        return f"row {self.row + position}" + (f" (line {sheet.lines[position]})" if sheet.lines else "")

    def _ends_in_total(self, sheet: Sheet, points: np.ndarray, numbers: list[np.ndarray]) -> bool:
        """Say whether the last row is called a total, and is in some column the sum of the rows above."""
        texts = [column for column in sheet.columns.values() if arrow.is_text(column)]
        if not texts:
            return False
        points = np.vstack([points, *numbers]) if numbers else points
        with np.errstate(all="ignore"):
            self._sums += np.nansum(points[:, :-1], axis=1, dtype=np.float64)
            last = points[:, -1]
            adds_up = (np.isclose(last, self._sums, rtol=1e-4, atol=0) & (last != 0)).any()
            self._sums += np.nan_to_num(last)
        return bool(adds_up) and any(_TOTAL.fullmatch(column[-1].as_py() or "") for column in texts)

    def _begin(self, sheet: Sheet) -> None:
        """Match the columns of a new file to the schema's, by name."""
        origin = sheet.origin
        self._sums = np.zeros_like(self._sums)
        names = Names(sheet.columns, origin.name)
        self._sources = {name: names.get(name) for name in self.schema.columns}
        for name, source in self._sources.items():
            optional = self.schema.columns[name].kind == "unexamined" or name.startswith("Unnamed: ")
            if source is None and (name in self.schema.points or not (optional or is_row_index(name))):
                raise InputError(
                    f"{origin.name} lacks the column {name!r} that the rows before it have. "
                    f"{suggestion(name, names.all)}"
                )
        used = {*self._sources.values(), *(name for name, key in sheet.keys.items() if key == NESTED)}
        if extra := [name for name in names.all if name not in used and not name.startswith("Unnamed: ")]:
            if names.all == numbered(len(names.all)):
                raise InputError(f"{origin.name} has {len(names.all)} columns, more than the rows before it.")
            self.notes.append(f"{origin.name}: left out {extra[0]!r}, a column that the rows before it lack.")
        points, reading = set(self.schema.points), self.reading
        self._parsers = {
            name: origin.parser(reading, name not in points or holds_booleans(self._values(sheet, name)))
            for name in self.schema.columns
        }

    def _values(self, sheet: Sheet, name: str) -> pa.Array:
        source = self._sources[name]
        return pa.nulls(len(sheet), pa.string()) if source is None else sheet.columns[source]

    def _other(self, sheet: Sheet, name: str) -> Any:
        kind, dtype = self.schema.columns[name].kind, self.schema.dtype_of(name)
        values = self._values(sheet, name)
        if kind == "number":
            return self._numbers(sheet, name, dtype)
        if kind == "label":
            codes = self._coders[name].encode(values)
            if codes.max(initial=0) > np.iinfo(dtype).max:
                raise InputError(
                    f"This store has no room for more groups in {name!r}. Ingest into a new one."
                )
            return codes.astype(dtype, copy=False)
        if name in self.schema.guessed:
            look = look_at(values, self.reading.missing_values)
            if look.numeric >= MOSTLY:
                raise InputError(
                    f"{sheet.origin.name}: column {name!r} is empty at first and holds numbers after row "
                    f"{self.row}. Name the point columns with --columns."
                )
            if not look.is_empty:
                self.schema.guessed.remove(name)
        return arrow.as_text(values)

    def _numbers(self, sheet: Sheet, name: str, dtype: np.dtype) -> np.ndarray:
        values, guessed = self._values(sheet, name), name in self.schema.guessed
        where = f"{sheet.origin.name}, column {name!r}"
        try:
            numbers = self._parsers[name].parse_typed(values, sheet.typed.get(self._sources[name] or ""))
        except BadValue as error:
            row, fix = self.row + error.position, ""
            if "not a number" in str(error):
                fix += f" If the column is no number, pass --text {name!r}." * guessed
                fix += " If the header is further down, pass --skip-lines." * (
                    row < 5 and sheet.origin.is_text
                )
            raise InputError(f"{where}, {self._place(sheet, error.position)}: {error}.{fix}") from None
        self.notes += self._parsers[name].take_notes(where)
        whole = self.schema.columns[name].whole and not (np.trunc(numbers) < numbers).any()
        if guessed and whole and (code := first_code(values)):
            raise InputError(
                f"{where}: {code} after row {self.row} looks like an ID, which would change as a number. "
                f"Pass --text {name!r}, or name the column in --columns."
            )
        with np.errstate(over="ignore"):
            narrowed = numbers.astype(dtype, copy=False)
        if dtype.itemsize < numbers.itemsize and not np.array_equal(narrowed, numbers, equal_nan=True):
            raise InputError(
                f"{where} has more digits than the {dtype} of the rows before it. "
                "Save all parts with one type, or list this one first in a new store."
            )
        return narrowed


def convert(
    sheets: Iterable[Sheet],
    where: str,
    roles: Roles,
    reading: Reading,
    notes: list[str],
    for_reuse: bool = False,
) -> tuple[Converter, Iterator[Sheet]]:
    """Choose a schema from the first rows. Return its converter, and all the sheets."""
    rest = unnested(sheets, roles.columns)
    first = next(rest, None)
    if first is None:
        raise InputError(f"{where} has no rows.")
    schema = infer_schema(first, roles, reading, for_reuse, notes)
    return Converter(schema, reading, notes), chain([first], rest)
