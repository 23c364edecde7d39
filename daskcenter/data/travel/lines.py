"""The geometry of a layer of roads: its lengths, and the places at which its lines end and meet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from daskcenter.data import arrow
from daskcenter.data.cells.geometry import geo_library, shapes_of
from daskcenter.data.cells.vectors import BadCell
from daskcenter.data.fields import Crs
from daskcenter.data.travel.ground import Ground, Places

Array = np.ndarray
_SAME_METRES = 0.01  # vertices that are this close differ only by rounding
Vertices = tuple[Array, Array, Array]
"""Each vertex's x and y, its row, and whether it ends a line. A row may have several lines, or none."""


def vertices_in(column: pa.Array, first_row: int) -> Vertices:
    if arrow.is_list(column.type) or pa.types.is_struct(column.type):
        raise BadCell(0, "the geometry is no line in WKB, WKT or GeoJSON. Save the roads as a GeoPackage")
    shapely, shapes = geo_library("shapely", "lines"), shapes_of(column, strict=True)
    parts, rows = shapely.get_parts(shapes, return_index=True)
    is_line = shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING
    for part in np.flatnonzero(~is_line & ~shapely.is_empty(parts))[:1]:
        raise BadCell(
            int(rows[part]), f"the geometry is a {parts[part].geom_type}, not a line. Give a layer of roads"
        )
    xy, owners = shapely.get_coordinates(parts, return_index=True)
    for vertex in np.flatnonzero(~np.isfinite(xy).all(axis=1))[:1]:
        raise BadCell(int(rows[owners[vertex]]), "a coordinate is not a finite number. Correct it")
    return xy, first_row + rows[owners], np.diff(owners, append=-1) != 0


@dataclass(frozen=True)
class Lines:
    """The `Vertices` of `n_rows` rows. A segment leads from a vertex to the next."""

    places: Places
    rows: Array
    is_last: Array
    n_rows: int

    @staticmethod
    def joined(parts: Sequence[Vertices], crs: Crs, n_rows: int) -> Lines:
        xy, rows, is_last = map(np.concatenate, zip(*parts))
        return Lines(Places(xy, crs), rows, is_last, n_rows)

    @cached_property
    def _in_metres(self) -> Array:
        return Ground.under(self.places).in_metres(self.places)

    @cached_property
    def segments(self) -> tuple[Array, Array]:
        """The first vertex of each, and its metres."""
        firsts = np.flatnonzero(~self.is_last)
        return firsts, np.linalg.norm(self._in_metres[firsts + 1] - self._in_metres[firsts], axis=1)

    @property
    def metres(self) -> Array:
        """The length of each row. One with no line has none."""
        firsts, lengths = self.segments
        has_line = np.bincount(self.rows, minlength=self.n_rows) > 0
        return np.where(has_line, np.bincount(self.rows[firsts], lengths, self.n_rows), np.inf)

    def nodes(self) -> tuple[Array, Places]:
        """Make a node of every vertex. Return each vertex's node, and where the nodes are."""
        _, firsts, spots = np.unique(self.places.xy @ [1, 1j], return_index=True, return_inverse=True)
        close = KDTree(self._in_metres[firsts]).query_pairs(_SAME_METRES, output_type="ndarray")
        joins = sparse.coo_matrix((np.ones(len(close)), tuple(close.T)), (len(firsts), len(firsts)))
        nodes = connected_components(joins, directed=False)[1]
        return nodes[spots], Places(
            self.places.xy[firsts[np.unique(nodes, return_index=True)[1]]], self.places.crs
        )

    def places_of(self, starts: Array, ends: Array, n_nodes: int) -> Places:
        """Return where the nodes are that each row names.

        A line may be drawn from its end to its start. A node lies at the place that all its lines share.
        """
        rows, firsts, counts = np.unique(self.rows, return_index=True, return_counts=True)
        tips, named = (
            self.places.xy[np.array([firsts, firsts + counts - 1])],
            np.array([starts[rows], ends[rows]]),
        )
        spots = np.unique(tips @ [1, 1j], return_inverse=True)[1].reshape(2, -1)
        offers = np.array([spots, spots[::-1]]) * np.int64(n_nodes) + named  # as drawn, and reversed
        _, offered, votes = np.unique(offers, return_inverse=True, return_counts=True)
        as_drawn, turned = votes[offered.reshape(offers.shape)].sum(axis=1)
        xy = np.full((n_nodes, 2), np.nan)
        xy[named] = np.where((turned > as_drawn)[:, None], tips[::-1], tips)
        return Places(xy, self.places.crs)
