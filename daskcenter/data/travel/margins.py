"""What stands beside the distances in a table: row numbers, coordinates, weights and totals."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from daskcenter.data import arrow, names
from daskcenter.data.cells.numbers import BadValue, NumberParser
from daskcenter.data.dataset import Dataset
from daskcenter.data.points import places
from daskcenter.data.travel.ids import as_ids
from daskcenter.data.travel.labelled import Labelled
from daskcenter.errors import doubt

Array = np.ndarray
# Each pattern matches a whole name, in any case.
_TOTAL = r"(?i:(grand |sub)?(totals?|totale|totaal|sum|summe|gesamt|insgesamt):?)"
_MARGIN = rf"{_TOTAL}|All|(?i:average|mean)"  # pandas calls the margins of a pivot table All
_WEIGHT = r"(?i:(total.?)?(pop(ulation)?|people|residents|inhabitants|households|demand|weights?)[ _]?\d*)"
_ROW = r"(?i:(zone|taz|tract|origin|orig|from|source|town|node|place|row|zip|postcode|fips)(.?(no|nr|code))?)"
_ROUNDING = 1e-4  # the share by which a printed total may differ from the sum
_LEAST = 4  # fewer numbers count up, and fewer names share a stem, by chance


def without_margins(table: Labelled, weight: str | None, notes: list[str]) -> Labelled:
    """Keep the distances. If `weight` names a column, its values become the table's `weights`."""
    header = names.numbered(table.values.shape[1]) if table.columns is None else table.columns.to_pylist()
    is_site = np.ones(len(header), bool)
    if table.row_labels is None and _has_row_numbers(table.values, header, notes):
        table = replace(table, rows=as_ids(table.values[:, 0].astype(np.int64)), is_counted=False)
        is_site[0] = False
    if table.rows is not None and len(table.rows) > 1 and re.fullmatch(_MARGIN, table.rows[-1].as_py()):
        notes.append(_left_out_total("row", table.rows[-1].as_py(), table.values))
        table = replace(table, values=table.values[:-1], rows=table.rows[:-1])
    if weight and (name := names.Names(header, "the matrix").get(weight)):
        column = table.values[:, header.index(name)]
        table = replace(table, weights=np.where(column < np.inf, column, np.nan))
        is_site[header.index(name)] = False
    if table.columns is None:
        return table if is_site.all() else replace(table, values=table.values[:, is_site])

    # A column that is called as a row is a site, whatever the name.
    row_names = set() if table.rows is None else set(table.rows.to_pylist())
    others = [name for name, is_kept in zip(header, is_site) if is_kept and name not in row_names]
    is_site &= ~np.isin(header, _attributes(others, int(is_site.sum()), notes))
    last = int(np.flatnonzero(is_site)[-1]) if is_site.sum() > 1 else None
    if last is not None and re.fullmatch(_MARGIN, header[last]) and header[last] not in row_names:
        notes.append(_left_out_total("column", header[last], table.values[:, is_site].T))
        is_site[last] = False
    notes += _odd_names([name for name, is_kept in zip(header, is_site) if is_kept], row_names)
    if is_site.all():
        return table
    return replace(
        table, values=table.values[:, is_site], columns=table.columns.filter(arrow.from_numpy(is_site))
    )


def _stem(name: str) -> str:
    """Return what depot1 and depot2 have in common, or "" for a name with no number."""
    return re.sub(r"\d+", "#", name) if re.search(r"\d", name) else ""


def _has_row_numbers(values: Array, header: list[str], notes: list[str]) -> bool:
    """Say whether a first column of numbers names the rows, though it is not called an ID."""
    first, (name, *others) = values[:, 0], header
    is_square = len(first) == len(header) and not values.diagonal().any()
    is_integral = (np.abs(first) < 2**53).all() and (first == first.round()).all()
    if not others or is_square or not is_integral or len(np.unique(first)) < len(first):
        return False
    stems = set(map(_stem, others))
    is_like_others = bool(_stem(name)) and _stem(name) in stems
    if re.fullmatch(_ROW, name):
        notes.append(f"Column {name!r} was read as the IDs of the rows.")
        return True
    counts_up = len(first) >= _LEAST and (np.diff(first) == 1).all()
    has_fractions = all((column != column.round()).any() for column in values[:, 1:].T)
    is_odd = len(first) >= _LEAST and (has_fractions or (len(stems) == 1 and "" not in stems))
    if (counts_up or is_odd) and not is_like_others:
        notes.append(
            doubt(
                f"Column {name!r} was read as the IDs of the rows. If it is a site, put a column of IDs "
                f"before it. If not, pass --id {name!r}."
            )
        )
        return True
    sentence = f"Column {name!r} was read as distances to a site. If it names the rows, pass --id {name!r}."
    notes.append(doubt(sentence) if counts_up else sentence)
    return False


def _attributes(header: list[str], n_columns: int, notes: list[str]) -> list[str]:
    """Return the columns whose names say that they describe the rows, unless no site would be left."""
    degrees = [name for pair in places.named_pairs(header)[:1] for name in pair]
    # Among sites that are called W, X, Y and Z, two are no axes.
    is_lettered = sum(len(name) == 1 for name in header) > len("xy")
    axes = [] if is_lettered else [name for pair in places.axis_pairs(header)[:1] for name in pair]
    weights = [name for name in header if re.fullmatch(_WEIGHT, name)]
    found = [name for name in header if name in {*degrees, *axes, *weights}]
    if not 0 < len(found) < n_columns:
        return []
    sentence = f"The columns {names.listed(found)} were left out of the matrix, as they describe its rows."
    advice = f" To weigh the rows, pass --weight {weights[0]!r}." if weights else ""
    notes.append(doubt(f"{sentence} Rename any that is a site.{advice}") if axes or weights else sentence)
    return found


def _odd_names(sites: list[str], row_names: set[str]) -> Iterator[str]:
    """Warn of a few plain names among sites that are otherwise numbered alike."""
    for stem, count in Counter(map(_stem, sites)).most_common(1):
        odd = [name for name in sites if not _stem(name) and name not in row_names]
        if stem and count >= _LEAST and odd:
            yield doubt(
                f"The columns {names.listed(odd)} were read as sites, though the others are numbered. "
                "Remove any that holds no distances."
            )


def _adds_up(values: Array) -> bool:
    """Say whether the last row is, in some column, the sum of those above."""
    values = np.where(np.isfinite(values), values, 0)
    return bool((np.isclose(values[-1], values[:-1].sum(axis=0), _ROUNDING, 0) & (values[-1] != 0)).any())


def _left_out_total(what: str, name: str, values: Array) -> str:
    sentence = f"The last {what} of the matrix, {name!r}, was left out as a total."
    return sentence if _adds_up(values) else doubt(f"{sentence} If it is a place, rename it.")


def without_total(dataset: Dataset) -> pa.Table | None:
    """Return the other rows if the last is called a total, and has a column's sum or nothing else."""
    last = dataset.take_table(np.array([dataset.n_rows - 1]))
    cells = [cell for column in last.columns if (cell := arrow.as_text(column)[0].as_py())]
    if dataset.n_rows < 2 or not any(re.match(rf"{_TOTAL}(?!\w)", cell) for cell in cells):
        return None
    table = dataset.take_table(np.arange(dataset.n_rows))
    is_total = len(cells) == 1 and re.fullmatch(_TOTAL, cells[0]) is not None
    for column in table.columns:
        with suppress(BadValue):
            is_total |= _adds_up(NumberParser().parse(column))
    return table[:-1] if is_total else None


def total_doubts(ids: pa.Array, what: str) -> Iterator[str]:
    if (is_total := arrow.matches(ids, _TOTAL)).any():
        name = ids[int(is_total.argmax())].as_py()
        yield doubt(f"{name!r} was read as a {what}. If it sums up others, remove it.")
