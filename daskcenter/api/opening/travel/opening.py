"""`--distances` with `--pairs`, and a table of pairs as the input itself."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

from daskcenter.api.opening.aligning import aligned
from daskcenter.api.opening.columns import Columns
from daskcenter.api.opening.source import Source, Table
from daskcenter.api.opening.travel.pair_columns import add_from_pairs
from daskcenter.api.opening.travel.pairs import sorted_pairs
from daskcenter.api.opening.travel.reading import PairReader
from daskcenter.api.opening.travel.tables import open_listed, open_placed, travel_source
from daskcenter.api.options import Options
from daskcenter.api.placement import Placement
from daskcenter.data.travel.ids import Ids
from daskcenter.data.travel.pieces import LinkColumns
from daskcenter.errors import InputError


def open_travel(source: Any, options: Options, placement: Placement, stack: ExitStack) -> Source:
    """Rows or sites that have no table are those that the pairs name."""
    assert options.pairs is not None
    for_rows, for_sites = _columns(options)
    # The tables come first, so that a wrong column is found before a long read.
    rows = None if options.is_input_pairs else open_placed(source, for_rows, "the input", stack)
    sites = rows if options.sites is None else open_placed(options.sites, for_sites, "--sites", stack)
    ids = (
        _ids(rows, for_rows.row_id, "the input"),
        _ids(sites, for_sites.site_id, "the input" if sites is rows else "--sites"),
    )
    if options.is_input_pairs:
        columns = LinkColumns(options.pairs, options.reading, "the input")
    else:
        source = options.distances
        columns = LinkColumns(options.pairs, options.reading.for_other_file(), "--distances")
    reader = PairReader(source, columns, options, placement)
    pairs = sorted_pairs(reader, *ids)
    row_ids, site_ids = pairs.facts.ids
    notes = [*pairs.notes(options.radius), *reader.remarks]
    if options.is_input_pairs:
        options = aligned(options, [row_ids], [] if sites else [site_ids], notes)
        for_rows, for_sites = _columns(options)
        add_from_pairs(source, options, 0, row_ids, for_rows)
        if sites is None:
            add_from_pairs(source, options, 1, site_ids, for_sites)
    rows = rows or open_listed(columns.names[0], row_ids, len(row_ids), for_rows, stack)
    sites = sites or open_listed(columns.names[1], site_ids, len(site_ids), for_sites, stack)
    for file in pairs.files:
        rows.dataset.cleanup.callback(file.close)
    named = Ids(row_ids, "the input"), Ids(site_ids, "the input")
    return travel_source(options, pairs.routes, rows, sites, named, notes, pairs.given)


def _columns(options: Options) -> tuple[Columns, Columns]:
    has_one_table = options.sites is None and not options.is_input_pairs
    for_rows = Columns(options, has_sites=has_one_table)
    return for_rows, for_rows if has_one_table else Columns(options, has_rows=False)


def _ids(table: Table | None, column: str | None, where: str) -> Ids | None:
    if table is None:
        return None
    if column is not None:
        return Ids.of(table.dataset, column, where)
    raise InputError(
        f"say which column of {where} has the IDs that the distances use: "
        f"--{'site-' * (where != 'the input')}id COLUMN."
    )
