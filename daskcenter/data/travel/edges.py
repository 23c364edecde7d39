"""The edges of a network as its table, layer or graph has them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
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
    """Read a sheet at a time. `on_read` is told how many edges and vertices are held so far."""
    starts, ends, lengths, speeds, marks = [], [], [], [], []
    vertices: list[Vertices] = []
    done, crs, oneway = 0, Crs(), named.oneway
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
        # Where nodes and lengths are named, the lines serve only for snapping, which says if it lacks them.
        with suppress(*([InputError] if named.ends and named.length else [])):
            found, system = _vertices(sheet, done)
            if vertices and system != crs:
                raise InputError(
                    f"{sheet.origin.name} has {system.name}, and the roads before it {crs.name}. "
                    "Convert all to one."
                )
            vertices.append(found)
            crs = system
        done += len(sheet)
        on_read(done + sum(len(part[0]) for part in vertices))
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
        Lines.joined(vertices, crs, done) if has_lines else None,
    )


def _vertices(sheet: Sheet, first_row: int) -> tuple[Vertices, Crs]:
    undeclared = (name for name, column in sheet.columns.items() if holds_geometries(column))
    if (name := next(iter(sheet.geometries), None) or next(undeclared, None)) is None:
        raise InputError(
            f"{WHERE} has no geometry, so it needs --pairs, which names its columns: the start, the end and "
            "the length."
        )
    try:
        return vertices_in(sheet.columns[name], first_row), crs_of(
            sheet.geometries.get(name), sheet.columns[name]
        )
    except BadCell as error:
        raise InputError(f"{sheet.origin.name}, row {first_row + error.position}: {error}.") from None
