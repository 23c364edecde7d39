"""The edges of a network as its table, layer or graph has them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.data import arrow
from daskcenter.data.cells.geometry import crs_of, holds_geometries
from daskcenter.data.cells.numbers import NumberParser
from daskcenter.data.cells.vectors import BadCell
from daskcenter.data.dataset import Reading
from daskcenter.data.fields import Crs
from daskcenter.data.names import Names
from daskcenter.data.tables.sheet import Sheet
from daskcenter.data.travel.graphs import edge_values, graph_links, node_places
from daskcenter.data.travel.ground import Places
from daskcenter.data.travel.lines import Lines, Vertices, vertices_in
from daskcenter.data.travel.links import End, distances_in, encoded, sheets_with_parsers
from daskcenter.data.travel.traffic import is_called_oneway, speeds_in
from daskcenter.errors import InputError

Array = np.ndarray
WHERE = "--network"
_NODE_EDGES = 3  # a vertex that becomes a node takes the memory of so many edges. Measured on a million.


@dataclass(frozen=True)
class EdgeColumns:
    """The names that were given, if any."""

    ends: tuple[str, ...]
    length: str | None
    oneway: str | None
    speed: str | None


@dataclass(frozen=True)
class EdgeTable:
    """What the input has of each edge. Whatever it lacks is None.

    `marks` are the text of the column `oneway`, which was named or is called so. A graph may have the
    `places` of its nodes, and its type may say that it `has_directions`.
    """

    ends: tuple[End, End] | None
    lengths: Array | None
    speeds: Array | None = None
    oneway: str | None = None
    marks: pa.Array | None = None
    lines: Lines | None = None
    places: Places | None = None
    has_directions: bool = False
    where: str = WHERE


def graph_edges(graph: Any, named: EdgeColumns, notes: list[str]) -> EdgeTable:
    links = graph_links(graph, named.length, where := "the network", notes)
    count = len(links.lengths)
    edges = EdgeTable((links.starts, links.ends), links.lengths, places=node_places(graph), where=where)
    if named.speed:
        edges = replace(
            edges, speeds=speeds_in(edge_values(graph, named.speed, count, "1"), NumberParser("."))
        )
    if named.oneway:
        edges = replace(edges, oneway=named.oneway, marks=edge_values(graph, named.oneway, count, "no"))
        if not graph.is_directed():
            raise InputError("an undirected graph does not say which way an edge goes. Leave out --oneway.")
    return replace(edges, has_directions=links.has_directions)


def read_edges(
    source: Any, named: EdgeColumns, reading: Reading, notes: list[str], on_read: Callable[[int], None]
) -> EdgeTable:
    """Read a sheet at a time. `on_read` is told how many edges' worth is held so far."""
    starts, ends, lengths, speeds, marks = [], [], [], [], []
    vertices: list[Vertices] = []
    crs: Crs | None = None
    done, oneway, are_lines_sound = 0, named.oneway, True
    for sheet, parser in sheets_with_parsers(source, reading, notes):
        names = Names(sheet.columns, sheet.origin.name)
        if named.ends:
            starts.append(encoded(sheet.columns[names.find(named.ends[0])]))
            ends.append(encoded(sheet.columns[names.find(named.ends[1])]))
        if named.length:
            lengths.append(distances_in(sheet, names.find(named.length), parser, done))
        if named.speed:
            speeds.append(speeds_in(sheet.columns[names.find(named.speed)], sheet.origin.parser(reading)))
        if not done:
            oneway = oneway or next(filter(is_called_oneway, sheet.columns), None)
        if oneway and (name := names.find(oneway) if named.oneway else names.get(oneway)):
            marks.append(arrow.as_text(sheet.columns[name]))
        try:
            if are_lines_sound:
                found, crs = _vertices(sheet, done, crs)
                vertices.append(found)
        except InputError:
            if not (named.ends and named.length):
                raise
            # The lines would serve only for snapping, and with some nodes unplaced that would go wrong.
            are_lines_sound, vertices = False, []
        done += len(sheet)
        on_read(done + (1 if named.ends else _NODE_EDGES) * sum(len(part[0]) for part in vertices))
    if not done:
        raise InputError(f"{WHERE} has no rows.")
    has_lines = any(len(part[0]) for part in vertices)
    if not (has_lines or (named.ends and named.length)):
        raise InputError(f"every geometry of {WHERE} is empty. Give a layer of roads.")
    return EdgeTable(
        (End.of(starts), End.of(ends)) if starts else None,
        np.concatenate(lengths) if lengths else None,
        np.concatenate(speeds) if speeds else None,
        oneway,
        pa.concat_arrays(marks) if marks else None,
        Lines.joined(vertices, crs or Crs(), done) if has_lines else None,
    )


def _vertices(sheet: Sheet, first_row: int, before: Crs | None) -> tuple[Vertices, Crs]:
    """`before` is the coordinate system of the sheets so far."""
    undeclared = (name for name, column in sheet.columns.items() if holds_geometries(column))
    if (name := next(iter(sheet.geometries), None) or next(undeclared, None)) is None:
        raise InputError(
            f"{WHERE} has no geometry, so it needs --pairs, which names its columns: the start, the end and "
            "the length."
        )
    crs = crs_of(sheet.geometries.get(name), sheet.columns[name])
    if before is not None and crs != before:
        raise InputError(
            f"{sheet.origin.name} has {crs.name}, and the roads before it {before.name}. Convert all to one."
        )
    try:
        return vertices_in(sheet.columns[name], first_row), crs
    except BadCell as error:
        raise InputError(f"{sheet.origin.name}, row {first_row + error.position}: {error}.") from None
