"""The one place where a run opens its input. From here on the input only travels down, as a `Source`."""

from __future__ import annotations

import os
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from daskcenter.api.opening.aligning import aligned_to_frames
from daskcenter.api.opening.columns import Columns
from daskcenter.api.opening.matching import open_matching, open_sites, read_existing
from daskcenter.api.opening.option_doubts import option_doubts
from daskcenter.api.opening.sites import with_fixed_rows
from daskcenter.api.opening.source import Source, Table
from daskcenter.api.options import TABLES, Options
from daskcenter.api.parsing import OTHERS, SHARES
from daskcenter.api.placement import Placement
from daskcenter.data.arrays.opening import is_array_file
from daskcenter.data.dataset import Dataset
from daskcenter.data.opening import open_dataset
from daskcenter.data.sources import is_one_shot, paths_of
from daskcenter.doubts import announce
from daskcenter.engine.plan import refuse_tiny_limit
from daskcenter.files.location import Location
from daskcenter.metrics.registry import DEFAULT_METRIC, get_metric

if TYPE_CHECKING:
    from daskcenter.data.streaming import Stream

_GREEDY_WEIGHT = (
    "Farthest-first picks by distance alone: --weight changes what -z and --radius count, but not the order "
    "of the centers. The default method weighs the rows."
)


def open_source(
    source: Any, options: Options, may_stream: bool = False, placement: Placement | None = None
) -> Source:
    """Open the input as a dataset or, if `may_stream` and neither it nor an option objects, as a stream."""
    options = apart_from(source, options)
    if _is_sequential(source, options) and options.memory_limit is not None:
        refuse_tiny_limit(options.memory_limit)  # opening a table means reading all of it
    if is_routers_answer(source, options):
        options = replace(options, metric="precomputed")
    notes: list[str] = []
    options = aligned_to_frames(source, options, notes)
    with ExitStack() as stack:
        if options.has_side_matrix:
            from daskcenter.api.opening.travel.side_matrices import open_side_matrix

            opened = open_side_matrix(source, options, stack)
        elif options.network is not None:
            from daskcenter.api.opening.travel.networks import open_network

            opened = open_network(source, options, stack)
        elif options.metric == "precomputed":
            from daskcenter.api.opening.travel.matrices import open_precomputed

            opened = open_precomputed(source, options, stack)
        elif options.has_travel:
            from daskcenter.api.opening.travel.opening import open_travel

            opened = open_travel(source, options, placement or Placement(), stack)
        else:
            opened = _open_points(source, options, may_stream, stack)
        opened.notes.extend([*notes, *option_doubts(opened)])
        opened = with_fixed_rows(opened)
        announce([*opened.rows.notes, *(opened.sites.dataset.notes if opened.sites else ()), *opened.notes])
        stack.pop_all()
    return opened


def apart_from(source: Any, options: Options) -> Options:
    """Keep a flag that names the input's layer from naming that of another table in the same file."""
    if options.reading.sheet is None and options.reading.points_array is None:
        return options
    inputs = {place.url for place in map(Location.of, paths_of(source) or ()) if place.layer is None}
    for name in TABLES:
        path = getattr(options, name)
        if isinstance(path, str | os.PathLike) and (place := Location.of(path)).url in inputs:
            unnamed: dict[str, Any] = {name: f"{os.fspath(path)}#"}
            if place.layer is None and Location.of(unnamed[name]).layer is not None:
                options = replace(options, **unnamed)
    return options


def is_routers_answer(source: Any, options: Options) -> bool:
    """Say whether a JSON file, of which no option says what it is, holds a matrix of travel distances."""
    is_json = any(".json" in path.lower() for path in paths_of(source) or ())
    if not is_json or options.metric or options.columns or options.has_travel:
        return False
    from daskcenter.api.opening.travel.matrices import response_in

    return response_in(source, options, []) is not None


def _open_points(source: Any, options: Options, may_stream: bool, stack: ExitStack) -> Source:
    columns, notes, sites = Columns.of_input(options), [], None
    may_stream = may_stream and _is_sequential(source, options)
    if may_stream and (need := _look_ahead(source, options, columns)):
        notes.append(f"The input was copied before the stream began, as {need} needs all rows.")

    rows: Dataset | Stream
    if may_stream and not notes:
        from daskcenter.data.streaming import open_stream

        rows = open_stream(source, columns.roles, columns.reading)
    else:
        opener = open_matching if options.exact_columns and not is_one_shot(source) else open_dataset
        rows = stack.enter_context(opener(source, columns.roles, columns.reading, columns.arrays))
    options = replace(options, metric=options.metric or rows.crs.metric or DEFAULT_METRIC)
    points = tuple(rows.columns)
    if options.method == "greedy" and options.weight is not None:
        notes.append(_GREEDY_WEIGHT)
    if options.columns is None and isinstance(rows, Dataset) and rows.is_cheap_to_sample:
        from daskcenter.data.travel.unflagged import travel_doubts

        notes += travel_doubts(rows)
    if options.sites is not None:
        played = Columns(options, has_rows=False)
        sites = Table(stack.enter_context(open_sites(options, played, points, rows.crs.known)), played)
    existing = read_existing(options, points, rows.crs.known, notes)
    metric = get_metric(options.metric, bool(options.packed_bits))
    return Source(rows, columns, options, metric, points, existing, notes=notes, sites=sites)


def _is_sequential(source: Any, options: Options) -> bool:
    """Say whether the source is best read from start to end, unlike an array or a store."""
    if is_one_shot(source):
        return True
    places = [Location.of(path, options.reading.storage_options) for path in paths_of(source) or ()]
    return bool(places) and not any(is_array_file(place) or place.is_zarr() for place in places)


def _look_ahead(source: Any, options: Options, columns: Columns) -> str | None:
    """Name an option that must know all rows before the first can be used, or must read them again."""
    needs = {
        "--sites": options.sites is not None,
        "--budget": options.budget is not None and options.coreset_size is None,
        "-z as a share": isinstance(options.z, str),
        "--scale": options.scale != "none",
        "--fixed": len(options.fixed) > 0,
        "--fixed-id": options.fixed_id is not None,
        "--group-separator": options.group_separator is not None,
        "a nested --quota": len(options.quota) > 1,
        "a --quota that does not name its groups": any(r in SHARES or OTHERS in r for r in options.quota),
        "a column given as an array": bool(columns.arrays),
        "--out": options.out is not None and not is_one_shot(source),
    }
    return next((name for name, is_needed in needs.items() if is_needed), None)
