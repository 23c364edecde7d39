"""A pandas Series that is given for a column belongs to the rows by its labels, not by its order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from daskcenter.api.options import Options
from daskcenter.data.sources import is_dask
from daskcenter.errors import doubt


def aligned(options: Options, rows: Sequence[Any], sites: Sequence[Any], notes: list[str]) -> Options:
    """Put each Series in the order of its table. `rows` and `sites` list the ways that each is labelled."""
    columns = options.weight, options.load, options.cost, options.capacity, options.candidates, *options.group
    if not any(map(_is_pandas, columns)):
        return options
    return replace(
        options,
        weight=_in_order("weight", options.weight, rows, notes),
        load=_in_order("load", options.load, rows, notes),
        capacity=_in_order("capacity", options.capacity, sites, notes),
        cost=_in_order("cost", options.cost, sites, notes),
        candidates=_in_order("candidates", options.candidates, sites, notes),
        group=tuple(_in_order("group", level, sites, notes) for level in options.group),
    )


def aligned_to_frames(source: Any, options: Options, notes: list[str]) -> Options:
    """Align with the index or the ID column of the input and of the sites, where those are pandas frames."""
    is_of_distances = (options.metric == "precomputed" and not options.has_travel) or options.is_input_pairs
    rows = [] if is_of_distances else _labels_of(source, options.id)  # distances are labelled once read
    sites = rows if options.sites is None else _labels_of(options.sites, options.site_id or options.id)
    return aligned(options, rows, sites, notes)


def _labels_of(table: Any, column: str | None) -> list[Any]:
    if not _is_pandas(table):
        return []
    return [table.index, *([table[column]] if column and column in getattr(table, "columns", ()) else [])]


def _is_pandas(value: Any) -> bool:
    return not is_dask(value) and hasattr(value, "iloc")


def _in_order(name: str, series: Any, labellings: Sequence[Any], notes: list[str]) -> Any:
    if not _is_pandas(series) or not labellings or series.index.equals(labellings[0]):
        return series
    from daskcenter.data.travel.ids import as_ids, positions_in

    own, *known = (
        as_ids(labels if hasattr(labels, "to_pylist") else labels.to_numpy())
        for labels in (series.index, *labellings)
    )
    if any(own.equals(labels) for labels in known):
        return series
    is_labelled = False
    for labels in known:
        # An index that just counts may be a fresh one, whose numbers say nothing.
        is_meant = not any(ids.equals(as_ids(np.arange(len(ids)))) for ids in (own, labels))
        positions = positions_in(own, labels)
        is_complete = series.index.is_unique and bool((positions >= 0).all())
        if is_meant and is_complete:
            notes.append(f"The Series for {name} was matched by its labels, not by its order.")
            return series.iloc[positions]
        is_labelled |= is_meant or is_complete
    if is_labelled:
        notes.append(
            doubt(
                f"The Series for {name} was matched by position, though its index is not that of the table. "
                "To match by label, reindex it. If the order is right, pass its .to_numpy()."
            )
        )
    return series
