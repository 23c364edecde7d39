"""Putting the sites, the existing centers and the roads of a network on the rows' map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from daskcenter.api.opening.source import SNAP_DISTANCE, Source, Table
from daskcenter.api.opening.travel.snapping import Located
from daskcenter.data.amended import Amended
from daskcenter.data.dataset import Batch, Dataset
from daskcenter.data.fields import Crs
from daskcenter.data.travel.ground import Places
from daskcenter.errors import InputError

Array = np.ndarray


def sites_on_map(sites: Table, rows: Dataset) -> Table:
    """Give the sites the rows' point columns, if they are in another coordinate system."""
    own = sites.dataset
    is_same = own.crs.system == rows.crs.system or not (own.crs.known and rows.crs.known)
    if is_same or (places := Places.of(own)) is None:
        return sites
    moved = Amended(own, dict(zip(rows.columns, places.to(rows.crs).points.T)))
    moved.columns, moved.crs, moved.dtype = rows.columns, rows.crs, np.dtype(float)
    return replace(sites, dataset=moved)


def _node_points(n_nodes: int, nodes: Places | None, stops: Sequence[Located], crs: Crs) -> Array:
    """If the network does not say where its nodes are, the rows and sites on them do."""
    if nodes is not None:
        return nodes.to(crs).points
    points = np.full((n_nodes, 2), np.nan)
    for one in stops:
        if one.stops.places:
            points[one.nodes] = one.stops.places.to(crs).points
    return points


def existing_on_map(
    source: Source, existing: Located, nodes: Places | None, stops: Sequence[Located]
) -> Source:
    """Add the existing centers. There is no map unless each of them has a place, or its node has."""
    places, crs = existing.stops.places, source.rows.crs
    if places and np.isnan(places.xy).any():
        row = np.isnan(places.xy).any(axis=1).argmax()
        raise InputError(f"row {row} of --existing has no place. Fill it in, or remove the row.")
    n_nodes = max(one.nodes.max() for one in (existing, *stops)) + 1
    points = places.to(crs).points if places else _node_points(n_nodes, nodes, stops, crs)[existing.nodes]
    numbers = {} if existing.metres is None else {SNAP_DISTANCE: existing.metres}
    if source.columns and np.isnan(points).any():
        source.notes.append("The report has no map, as some existing centers have no place.")
        source = replace(source, columns=())
    points = np.nan_to_num(points[:, : len(source.rows.columns)])
    return replace(source, existing=Batch(np.arange(len(points)), points, numbers=numbers))


def drawn_roads(
    graph: sparse.csr_matrix, nodes: Places | None, stops: Sequence[Located], crs: Crs, most: int
) -> Array:
    """Return the places of the `most` longest edges, two rows for each, or none if under half have any."""
    edges, points = (
        sparse.triu(graph.maximum(graph.T)).tocoo(),
        _node_points(graph.shape[0], nodes, stops, crs),
    )
    is_placed = np.isfinite(points).all(axis=1)
    known = np.flatnonzero(is_placed[edges.row] & is_placed[edges.col])
    longest = known[
        np.argsort(-edges.data[known], kind="stable")[: most if 2 * len(known) >= edges.nnz else 0]
    ]
    return points[np.column_stack([edges.row, edges.col])[np.sort(longest)].ravel()]
