"""Putting rows, sites and existing centers on a network's nodes: by their IDs, or else by their places."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from daskcenter.data.fields import DEGREES
from daskcenter.data.travel.ground import Ground, Places
from daskcenter.data.travel.ids import Ids, positions_in, require_known
from daskcenter.data.travel.roads import Roads
from daskcenter.errors import InputError, doubt
from daskcenter.metrics.travel.dijkstra import nearest_source
from daskcenter.metrics.travel.network import edges_of
from daskcenter.report.summary import plural

Array = np.ndarray
# A quarter of an hour's walk. Few homes are farther from a road, and a wrong coordinate system is far more.
DEFAULT_SNAP = 1000.0
_ISLAND = 0.1  # a part of the network is small below this share of the largest part's nodes. Arbitrary.
_ELSEWHERE = 4  # an ID is no node if most rows are so many times farther from it than from the nearest
_SHOWN = 3


@dataclass(frozen=True)
class Stops:
    """The rows of one table, which messages call `where`, and one of them a `noun`."""

    where: str
    noun: str
    count: int
    ids: Ids | None
    places: Places | None

    def shown(self, rows: Array) -> str:
        names = [
            repr(self.ids.values[row].as_py()) if self.ids else f"row {row}" for row in rows[:_SHOWN].tolist()
        ]
        return ", ".join(names) + (f" and {len(rows) - _SHOWN:,} more" if len(rows) > _SHOWN else "")


@dataclass(frozen=True)
class Located:
    """The node of each stop and, if they were snapped, the metres to it. Those are NaN with no place."""

    stops: Stops
    nodes: Array
    metres: Array | None = None


class Snapper:
    """`snap` is the user's limit. If there is one, places count before IDs."""

    def __init__(self, roads: Roads, tables: Sequence[Stops], snap: float | None, notes: list[str]) -> None:
        self._roads, self._snap, self._notes = roads, snap, notes
        self._node_ids = roads.links.on_places()[0]
        self._table_of_nodes = None if roads.places else next(filter(self._lists_all_nodes, tables), None)
        self.places = roads.places
        if (table := self._table_of_nodes) and table.ids and table.places:
            self.places = Places(
                table.places.xy[positions_in(table.ids.values, self._node_ids)], table.places.crs
            )
        self._is_guessed = False
        if self.places and not self.places.crs.known and self.places.could_be_degrees:
            self._is_guessed = not any(stops.places and stops.places.crs.known for stops in tables)
            self.places = Places(self.places.xy, DEGREES)

    def locate(self, stops: Stops) -> Located:
        can_snap = bool(stops.places and self.places) and stops is not self._table_of_nodes
        if stops.ids and self._roads.has_ids and not (can_snap and self._snap is not None):
            if not can_snap or (positions_in(self._node_ids, stops.ids.values) >= 0).any():
                return self._by_id(stops, stops.ids, can_snap)
            self._notes.append(f"No ID in {stops.ids.where} is a node, so they only name the {stops.noun}s.")
        flag = "--id" if stops.where == "the input" else "--site-id"
        by_id = f"say which column of {stops.where} has the nodes' IDs, with {flag} COLUMN"
        if self.places is None:
            raise InputError(
                f"{by_id}. To snap to them, the nodes need places: a valid line for each edge, or a table of "
                "all nodes as --sites."
            )
        if stops.places is None:
            raise InputError(
                f"{stops.where} has no places to snap to the roads. Give it a geometry, or columns such as "
                f"latitude and longitude, or name two with --columns X,Y"
                f"{f'; or {by_id}' * self._roads.has_ids}."
            )
        return self._snapped(stops, stops.places)

    def _lists_all_nodes(self, stops: Stops) -> bool:
        return bool(
            stops.ids and stops.places and (positions_in(stops.ids.values, self._node_ids) >= 0).all()
        )

    def _by_id(self, stops: Stops, ids: Ids, can_snap: bool) -> Located:
        fault = f"{ids.where} names nodes that are not in {self._roads.links.where}"
        try:
            nodes = require_known(self._node_ids, ids.values, fault)
        except InputError as error:
            raise InputError(f"{error}{' If they are no nodes, pass --snap METRES.' * can_snap}") from None
        if can_snap and stops.places:
            points, _, nearest = self._nearest(stops.places)
            named = np.linalg.norm(points - self._in_metres[nodes], axis=1)
            if 2 * np.sum(named > _ELSEWHERE * nearest + 1) > stops.count:
                taken = (
                    f"The IDs in {ids.where} were read as nodes, but most {stops.noun}s lie nearer to others."
                )
                self._notes.append(doubt(f"{taken} If the IDs only name them, pass --snap METRES."))
        return Located(stops, nodes)

    @cached_property
    def _ground(self) -> Ground:
        assert self.places is not None
        return Ground.under(self.places)

    @cached_property
    def _in_metres(self) -> Array:
        assert self.places is not None
        return self._ground.in_metres(self.places)

    @cached_property
    def _tree(self) -> tuple[KDTree, Array]:
        placed = np.flatnonzero(np.isfinite(self._in_metres).all(axis=1))
        return KDTree(self._in_metres[placed]), np.r_[placed, 0]

    def _nearest(self, places: Places) -> tuple[Array, Array, Array]:
        """Return the places in metres, their nearest nodes, and how far those are."""
        assert self.places is not None
        points = self._ground.in_metres(places if places.crs.known else places.to(self.places.crs))
        (tree, placed), is_finite = self._tree, np.isfinite(points).all(axis=1)
        nodes, metres = (
            np.zeros(len(points), np.int64),
            np.where(np.isnan(places.xy).any(axis=1), np.nan, np.inf),
        )
        metres[is_finite], found = tree.query(points[is_finite])
        nodes[is_finite] = placed[found]
        return points, nodes, metres

    def _snapped(self, stops: Stops, places: Places) -> Located:
        (_, nodes, metres), limit = self._nearest(places), DEFAULT_SNAP if self._snap is None else self._snap
        if np.isnan(metres).all():
            raise InputError(f"no row of {stops.where} has a place. Fill them in.")
        if len(far := np.flatnonzero(metres > limit)):
            raise InputError(self._too_far(stops, places, far[np.argsort(-metres[far])], metres, limit))
        if self._is_guessed:
            self._notes.append(
                doubt(
                    "The nodes' x and y were read as longitude and latitude, as no coordinate system "
                    "is stated."
                )
            )
        self._notes.append(
            f"Snapped {plural(stops.count, stops.noun)} by a median of {np.nanmedian(metres):,.0f} m "
            f"and at most {np.nanmax(metres):,.0f} m.{' Trips leave that out.' * (stops.noun == 'row')}"
        )
        return Located(stops, nodes, metres.round(2))

    def _too_far(self, stops: Stops, places: Places, far: Array, metres: Array, limit: float) -> str:
        assert self.places is not None
        most = metres[far[0]]
        fault = f"{plural(len(far), stops.noun)} would snap by over {limit:,g} m: {stops.shown(far)}."
        fix = f"Remove them, or pass --snap {math.ceil(most)}." if most < np.inf else "Correct their places."
        if 2 * len(far) <= stops.count:
            return f"{fault} {fix}"
        systems = f"{stops.where} has {places.crs.name}, and the network {self.places.crs.name}"
        return f"{fault} Check the coordinates: {systems}. {fix}"


def island_doubts(
    graph: sparse.csr_matrix, parts: Array, rows: Located, centers: Sequence[Located]
) -> Iterator[str]:
    """Warn of snapped rows that reach no large part of the network, and of centers that none reaches.

    `parts` are the strongly connected components.
    """
    _, firsts, sizes = np.unique(parts, return_index=True, return_counts=True)
    large = firsts[sizes >= _ISLAND * sizes.max()]
    for located, is_row in [(rows, True), *((one, False) for one in centers if one is not rows)]:
        if located.metres is None or len(large) == len(firsts):
            continue
        is_cut_off = nearest_source(edges_of(graph.T.tocsr() if is_row else graph), large)[1] < 0
        if len(lost := np.flatnonzero(is_cut_off[located.nodes] & ~np.isnan(located.metres))):
            stops = located.stops
            yield doubt(
                f"{plural(len(lost), stops.noun)} snapped to a small island of the network, with no way "
                f"{'to' if is_row else 'from'} the rest: {stops.shown(lost)}. Join or remove those roads."
            )
