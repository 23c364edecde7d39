"""Places in any coordinate system, and the metres between them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from daskcenter.data.cells.geometry import geo_library
from daskcenter.data.dataset import Dataset
from daskcenter.data.fields import DEGREES, Crs

Array = np.ndarray
_EQUATOR, _SQUARED_ECCENTRICITY = 6_378_137.0, 6.69437999014e-3  # of WGS 84
# A projection is measured as it is if its scale is this close to true, as UTM's and national grids' are.
_TRUE_SCALE = 0.005
_SCALE_SAMPLE, _SCALE_STEP = 64, 100.0  # so many places are moved so many units east and north


@dataclass(frozen=True)
class Places:
    """Rows of x and y, or of longitude and latitude. NaN is no place."""

    xy: Array
    crs: Crs

    @staticmethod
    def of(dataset: Dataset) -> Places | None:
        """A table in degrees has its latitude first."""
        if not dataset.columns:
            return None
        points = dataset.take(np.arange(dataset.n_rows)).points.astype(float)
        return Places(points[:, ::-1] if dataset.crs == DEGREES else points, dataset.crs)

    @property
    def points(self) -> Array:
        """The coordinates in the order of a table's."""
        return np.ascontiguousarray(self.xy[:, ::-1] if self.crs == DEGREES else self.xy)

    @property
    def could_be_degrees(self) -> bool:
        return not (np.abs(self.xy) > [180, 90]).any()

    def to(self, crs: Crs) -> Places:
        """Where either system is unknown, they are taken to be the same."""
        if not (self.crs.known and crs.known) or self.crs.system == crs.system:
            return Places(self.xy, crs)
        moved = (
            _pyproj()
            .Transformer.from_crs(self.crs.system, crs.system, always_xy=True)
            .transform(*self.xy.T.tolist())
        )
        return Places(np.column_stack(moved), crs)


def _pyproj() -> Any:
    return geo_library("pyproj", "several coordinate systems")


@dataclass(frozen=True)
class Ground:
    """Where a network is measured: in the plane of `crs`, whose unit is so many `metres`, or on the globe."""

    crs: Crs
    metres: float = 1.0

    @staticmethod
    def under(places: Places) -> Ground:
        if places.crs.metric != "euclidean":
            return Ground(places.crs)
        plane = Ground(places.crs, _pyproj().CRS(places.crs.system).axis_info[0].unit_conversion_factor)
        known = places.xy[np.isfinite(places.xy).all(axis=1)]
        some = known[:: len(known) // _SCALE_SAMPLE + 1]
        steps = ([0, 0], [_SCALE_STEP, 0], [0, _SCALE_STEP])
        here, *moved = (Ground(DEGREES).in_metres(Places(some + step, places.crs)) for step in steps)
        scales = np.linalg.norm(np.array(moved) - here, axis=2) / (_SCALE_STEP * plane.metres)
        return Ground(DEGREES) if (np.abs(scales - 1) > _TRUE_SCALE).any() else plane

    def in_metres(self, places: Places) -> Array:
        """Return points between which a straight line has the length on the ground, if it is short.

        On the globe they are in space. A line through the ellipsoid is 1 m too short at 100 km.
        """
        xy = places.to(self.crs).xy
        if self.crs != DEGREES:
            return xy * self.metres
        with np.errstate(invalid="ignore"):
            east, north = np.radians(np.where(np.abs(xy) <= [360, 90], xy, np.nan)).T
        normal = _EQUATOR / np.sqrt(1 - _SQUARED_ECCENTRICITY * np.sin(north) ** 2)
        ring, height = normal * np.cos(north), normal * (1 - _SQUARED_ECCENTRICITY) * np.sin(north)
        return np.column_stack([ring * np.cos(east), ring * np.sin(east), height])
