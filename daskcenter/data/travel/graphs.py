"""A SciPy sparse graph or a NetworkX graph: its edges as links, and the latter's nodes and attributes."""

from __future__ import annotations

import gzip
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.data import arrow
from daskcenter.data.cells.geometry import crs_of, geo_library
from daskcenter.data.dataset import Reading
from daskcenter.data.fields import DEGREES, Crs
from daskcenter.data.points import places
from daskcenter.data.sources import is_networkx, paths_of
from daskcenter.data.travel.ground import Places
from daskcenter.data.travel.links import End, Links, encoded
from daskcenter.errors import InputError, suggestion
from daskcenter.files.location import Location

_USUAL_LENGTHS = "length", "weight"  # as OSMnx and NetworkX name them


def is_graph(source: Any) -> bool:
    return hasattr(source, "tocoo") or is_networkx(source)


def node_table(graph: Any, id_column: str) -> dict[str, list[Any]]:
    """Return the nodes, with those of their attributes that are single values."""
    records = [data for _, data in graph.nodes(data=True)]
    keys = dict.fromkeys(key for record in records for key in record)
    columns = {str(key): [record.get(key) for record in records] for key in keys if key != id_column}
    plain = {
        name: cells for name, cells in columns.items() if all(c is None or np.isscalar(c) for c in cells)
    }
    return {id_column: [str(node) for node in graph], **plain}


def as_graph(source: Any, reading: Reading) -> Any:
    """Return a GraphML file as a NetworkX graph, and anything else as it is."""
    paths = paths_of(source) or []
    file = Location.of(paths[0], reading.storage_options) if len(paths) == 1 else None
    if file is None or not re.search(r"(?i)\.graphml(\.gz)?$", file.shown):
        return source
    networkx = geo_library("networkx", "GraphML")
    with file.reading(), file.open() as stream:
        try:
            return networkx.read_graphml(gzip.open(stream) if file.suffix == ".gz" else stream)
        except (networkx.NetworkXError, SyntaxError, KeyError, ValueError) as error:
            raise InputError(f"{file.shown} is no valid GraphML: {error}. Save it again.") from None


def node_places(graph: Any) -> Places | None:
    """Return where the nodes are, if their attributes say. OSMnx gives the graph itself a `crs`."""
    if not is_networkx(graph):
        return None
    names = [str(name) for name in next((data for _, data in graph.nodes(data=True) if data), ())]
    by_words, stated = places.named_pairs(names), graph.graph.get("crs")
    for north, east in (by_words or places.axis_pairs(names))[:1]:
        with suppress(TypeError, ValueError):
            xy = np.array([(data.get(east), data.get(north)) for _, data in graph.nodes(data=True)], float)
            return Places(xy, DEGREES if by_words else crs_of(str(stated), pa.nulls(0)) if stated else Crs())
    return None


def edge_values(graph: Any, name: str, count: int, of_loops: str) -> pa.Array:
    """Return an attribute as text, for each of the `count` links of `graph_links`."""
    cells = [value for *_, value in graph.edges(data=name)] if is_networkx(graph) else []
    if all(cell is None for cell in cells):
        raise InputError(f"the edges of the network have no {name!r}. Name one of their attributes.")
    cells *= 1 if graph.is_directed() else 2
    cells += [of_loops] * (count - len(cells))
    return arrow.as_text(np.fromiter(cells, object, count))


def graph_links(graph: Any, attribute: str | None, where: str, notes: list[str]) -> Links:
    """Each node also gets a loop, so that one with no edge is still known."""
    if hasattr(graph, "tocoo"):
        edges = graph.tocoo(copy=True)
        if edges.shape[0] != edges.shape[1] or edges.dtype.kind not in "biuf":
            raise InputError(
                f"{where} has shape {edges.shape} and type {edges.dtype}. A graph is a square of numbers."
            )
        stored = edges.nnz
        edges.sum_duplicates()
        if repeated := stored - edges.nnz:
            notes.append(f"Repeated entries of the graph were added up, as SciPy does: {repeated:,} of them.")
        # One triangle is the usual way to store a two-way graph.
        has_directions = bool((edges.row < edges.col).any() and (edges.row > edges.col).any())
        nodes, starts, ends = arrow.from_numpy(np.arange(edges.shape[0])), edges.row, edges.col
        lengths = edges.data.astype(np.float64)
    else:
        numbers = {node: number for number, node in enumerate(graph)}
        nodes, name = arrow.strings([str(node) for node in numbers]), _length_name(graph, attribute, where)
        found = [
            (numbers[a], numbers[b], _length(a, b, value, name)) for a, b, value in graph.edges(data=name)
        ]
        has_directions = graph.is_directed()
        found += [] if has_directions else [(b, a, length) for a, b, length in found]
        starts, ends, lengths = np.array(found, np.float64).reshape(-1, 3).T
    named, loops = End.of([encoded(nodes)]), np.arange(len(nodes))
    if len(named.ids) < len(nodes):
        raise InputError(f"{where} has nodes that are alike as text, such as 1 and '1'. Relabel them.")
    start, end = (End(named.ids, np.r_[side, loops].astype(np.int32)) for side in (starts, ends))
    lengths = np.r_[np.where(np.isnan(lengths), np.inf, lengths), np.zeros(len(loops))]
    return Links(start, end, lengths, where, has_directions)


def _length_name(graph: Any, attribute: str | None, where: str) -> str:
    wanted = (attribute,) if attribute else _USUAL_LENGTHS
    known = next((data for *_, data in graph.edges(data=True)), dict.fromkeys(wanted))
    if (name := next((name for name in wanted if name in known), None)) is None:
        advice = suggestion(wanted[0], map(str, known)) if known else "Give each edge one."
        raise InputError(
            f"the edges of {where} have no {wanted[0]!r}. --length names their lengths. {advice}"
        )
    return name


def _length(start: Any, end: Any, value: Any, name: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(
            f"the edge from {start!r} to {end!r} has {name} {value!r}. Give it a number."
        ) from None
