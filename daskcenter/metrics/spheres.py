"""Arcs on a sphere: points become unit vectors, whose chords order as their arcs do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from daskcenter.compiled import frozen
from daskcenter.errors import InputError
from daskcenter.metrics.base import Metric
from daskcenter.metrics.gram_kernels import normalize
from daskcenter.metrics.norms import Norm

EARTH_RADIUS_KM = 6371.0088


@dataclass(frozen=True)
class _Sphere(Norm):
    sphere_radius: float = 1.0

    def for_scale(self, largest: float) -> Metric:
        return self

    @property
    def form(self) -> tuple[int, bool, float]:
        return self.norm, True, self.sphere_radius

    def to_keys(self, distances: np.ndarray) -> np.ndarray:
        angles = np.asarray(distances) / self.sphere_radius
        return np.where(angles > np.pi, np.inf, super().to_keys(2 * np.sin(np.minimum(angles, np.pi) / 2)))

    def from_keys(self, keys: np.ndarray) -> np.ndarray:
        np.minimum(np.sqrt(keys, out=keys), 2.0, out=keys)
        keys /= 2
        np.arcsin(keys, out=keys)
        keys *= 2 * self.sphere_radius
        return keys


@dataclass(frozen=True)
class Haversine(_Sphere):
    """Great-circle kilometres between (latitude, longitude) pairs in degrees."""

    name: str = "haversine"
    sphere_radius: float = EARTH_RADIUS_KM
    unit = "km"
    scalable = False

    def embed(self, points: np.ndarray, ids: np.ndarray) -> np.ndarray:
        if points.shape[1] != 2:
            raise InputError(
                f"haversine needs 2 columns, not {points.shape[1]}. Pass --columns LATITUDE,LONGITUDE."
            )
        for column, name, limit, fix in (
            (0, "latitude", 90, "Are the columns swapped? Latitude comes first in --columns."),
            (1, "longitude", 360, "Give degrees, or use --metric euclidean for projected coordinates."),
        ):
            wrong = np.flatnonzero(np.abs(points[:, column]) > limit)
            if len(wrong):
                value = points[wrong[0], column]
                raise InputError(f"row {ids[wrong[0]]} has {name} {value:g}, outside ±{limit}. {fix}")
        latitude, longitude = np.radians(points.T, dtype=np.float64)
        ring = np.cos(latitude)
        return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=1)

    def restore(self, points: np.ndarray) -> np.ndarray:
        x, y, z = points.T
        return np.degrees(np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], axis=1))


@dataclass(frozen=True)
class Angular(_Sphere):
    """The angle between two vectors, in radians."""

    name: str = "angular"
    unit = "rad"

    def embed(self, points: np.ndarray, ids: np.ndarray) -> np.ndarray:
        units = np.empty(points.shape)
        if (zero := normalize(frozen(points), units)) >= 0:
            raise InputError(
                f"row {ids[zero]} is a zero vector, which has no angle. Remove it, or use --metric euclidean."
            )
        return units
