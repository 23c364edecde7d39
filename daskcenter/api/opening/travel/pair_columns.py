"""A table of pairs that also holds each row's weight, or each site's cost, group or marks."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.api.opening.columns import Columns
from daskcenter.api.options import Options
from daskcenter.data import arrow
from daskcenter.data.cells.numbers import BadValue
from daskcenter.data.dataset import Reading
from daskcenter.data.names import Names
from daskcenter.data.sources import is_one_shot
from daskcenter.data.tables.sheet import Sheet
from daskcenter.data.travel.ids import as_ids, positions_in
from daskcenter.data.travel.links import sheets_with_parsers
from daskcenter.errors import InputError


def add_from_pairs(source: Any, options: Options, side: int, ids: pa.Array, played: Columns) -> None:
    """Read the pairs again for the columns that the rows (side 0) or the sites (side 1) still lack.

    A value may be repeated on each of its ID's lines, or stand on just one.
    """
    wanted = [
        name
        for name in dict.fromkeys((*played.roles.labels, *played.roles.numbers))
        if name not in played.arrays
    ]
    if not wanted or is_one_shot(source):
        return
    assert options.pairs is not None
    found: dict[str, np.ndarray] = {}
    for sheet, _ in sheets_with_parsers(source, options.reading, []):
        names = Names(sheet.columns, sheet.origin.name)
        owners = positions_in(ids, as_ids(sheet.columns[names.find(options.pairs[side])]))
        for name in filter(names.get, wanted):
            is_label = name in played.roles.labels
            values = _values(sheet, names.find(name), is_label, options.reading)
            if name not in found:
                found[name] = np.full(len(ids), "", object) if is_label else np.full(len(ids), np.nan)
            known = found[name]
            is_given = ~_are_blank(values) & (owners >= 0)
            rows, values = owners[is_given], values[is_given]
            is_new = _are_blank(known[rows])
            known[rows[is_new]] = values[is_new]
            for line in np.flatnonzero(known[rows] != values)[:1]:
                raise InputError(
                    f"{ids[rows[line]].as_py()!r} has both {known[rows[line]]} and {values[line]} in "
                    f"column {name!r}. Give each {('row', 'site')[side]} one value."
                )
    played.arrays |= found


def _values(sheet: Sheet, name: str, is_label: bool, reading: Reading) -> np.ndarray:
    if is_label:
        return np.array(arrow.as_text(sheet.columns[name]).to_pylist(), object)
    try:
        return sheet.origin.parser(reading, flags=True).parse_typed(
            sheet.columns[name], sheet.typed.get(name)
        )
    except BadValue as error:
        raise InputError(f"{sheet.origin.name}, column {name!r}: {error}.") from None


def _are_blank(values: np.ndarray) -> np.ndarray:
    return values == "" if values.dtype == object else np.isnan(values)
