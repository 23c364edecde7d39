"""The edges of a SciPy sparse graph or a NetworkX graph as links, and the latter's nodes as a table."""

from __future__ import annotations

from typing import Any

import numpy as np

from daskcenter.data import arrow
from daskcenter.data.sources import is_networkx
from daskcenter.data.travel.links import End, Links, encoded
from daskcenter.errors import InputError, suggestion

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
            f"the edges of {where} have no {wanted[0]!r}. The last name in pairs is the length. {advice}"
        )
    return name


def _length(start: Any, end: Any, value: Any, name: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(
            f"the edge from {start!r} to {end!r} has {name} {value!r}. Give it a number."
        ) from None
