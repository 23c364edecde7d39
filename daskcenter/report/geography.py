"""Coverage on the globe, and GeoJSON."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from daskcenter.data.fields import DEGREES
from daskcenter.metrics.spheres import EARTH_RADIUS_KM
from daskcenter.report.sketch import Sketch
from daskcenter.result_fields import ResultFields, coordinates_of, has_travel, statuses

FILE_NAME = "map.geojson"
MOST_DISCS = 2_000  # with more centers, the file has no coverage. Arbitrary: each disc takes some 3 kB.
_STEPS = 49  # the parallels that outline a disc


def is_geographic(result: ResultFields) -> bool:
    return has_discs(result) or (has_travel(result) and result.crs == DEGREES.name)


def has_discs(result: ResultFields) -> bool:
    """Say whether distances are measured on the globe. What a travel time reaches is no disc."""
    return result.options.get("metric") == "haversine"


def wrapped(longitudes: Any) -> Any:
    return np.where(np.abs(longitudes) <= 180, longitudes, (longitudes + 180) % 360 - 180)


def disc(latitude: float, longitude: float, kilometres: float) -> list[np.ndarray]:
    """Return all within this distance as closed, anticlockwise rings of (longitude, latitude).

    A disc meets each parallel in one interval, which also holds around a pole. Rings end at ±180°.
    """
    angle, middle = min(kilometres / EARTH_RADIUS_KM, np.pi), np.radians(latitude)
    south, north = max(middle - angle, -np.pi / 2), min(middle + angle, np.pi / 2)
    # The rim turns at its extreme latitudes, so parallels lie densest there. Past them is a pole's cap.
    rim = np.clip([angle - np.pi - middle, np.pi - angle - middle], south, north)
    parallels = rim[0] + (rim[1] - rim[0]) * (1 - np.cos(np.linspace(0, np.pi, _STEPS))) / 2
    caps = np.linspace([south, north], np.clip(rim + np.array([-1e-7, 1e-7]), south, north), 9)
    parallels = np.unique(np.r_[parallels, caps.ravel()])
    # The haversine formula, solved for the difference in longitude.
    room = np.sin(angle / 2) ** 2 - np.sin((parallels - middle) / 2) ** 2
    shares = np.clip(room / (np.cos(middle) * np.cos(parallels)), 0, 1)
    halves, parallels = np.degrees(2 * np.arcsin(np.sqrt(shares))), np.degrees(parallels)
    rings = []
    for turn in (-360, 0, 360):
        west, east = (np.clip(wrapped(longitude) + turn + side * halves, -180, 180) for side in (-1, 1))
        present = np.flatnonzero(west < east)
        for run in np.split(present, np.flatnonzero(np.diff(present) > 1) + 1) if len(present) else ():
            span = slice(max(run[0] - 1, 0), run[-1] + 2)
            up, down = (np.column_stack([side[span], parallels[span]]) for side in (east, west))
            ring = np.concatenate([up, down[::-1], up[:1]])
            rings.append(ring[np.r_[True, np.diff(ring, axis=0).any(axis=1)]])
    return rings


def as_geojson(result: ResultFields, sketch: Sketch | None) -> str:
    """Return coverage, centers, some existing ones and sites, and far outliers, each with its `kind`."""
    places = list(zip(result.centers, coordinates_of(result).tolist()))
    features = []
    for row, (latitude, longitude) in places if len(places) <= MOST_DISCS and has_discs(result) else ():
        if rings := disc(latitude, longitude, result.radius):
            shape = {"type": "MultiPolygon", "coordinates": [[ring.round(7).tolist()] for ring in rings]}
            features.append(_feature(shape, {"kind": "coverage", "row": row, "radius_km": result.radius}))
    for position, ((row, place), status) in enumerate(zip(places, statuses(result))):
        facts: dict[str, Any] = {"kind": "center", "row": row, "is_new": status == "new"}
        if sketch:
            facts |= {
                "rows_covered": int(sketch.loads.rows[position]),
                "load": float((result.loads or sketch.loads.load)[position]),
            }
        columns = {name: values[position] for name, values in result.attributes.items()}
        features.append(_feature(_point(*place), facts, columns))
    if sketch:
        existing = zip(sketch.existing.ids.tolist(), sketch.existing.points.tolist())
        features += [_feature(_point(*place), {"kind": "existing", "row": row}) for row, place in existing]
        features += [_feature(_point(*place), {"kind": "site"}) for place in sketch.unchosen.tolist()]
        far, label = sketch.outliers, "distance_km" if has_discs(result) else "distance"
        for row, place, owner, distance in zip(
            far.ids.tolist(), far.points.tolist(), far.centers.tolist(), far.distances
        ):
            facts = {"kind": "outlier", "row": row, "center": owner, label: distance}
            facts |= {"center": None, label: None} if distance == np.inf else {}
            features.append(_feature(_point(*place), facts))
    lines = ",\n".join(map(json.JSONEncoder(allow_nan=False).encode, features))
    return f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'


def _point(latitude: float, longitude: float) -> dict[str, Any]:
    east = longitude if abs(longitude) <= 180 else float(wrapped(longitude))  # NumPy is slow on one number
    return {"type": "Point", "coordinates": [east, latitude]}


def _feature(geometry: Any, facts: dict[str, Any], columns: dict[str, Any] | None = None) -> dict[str, Any]:
    """Our properties keep their names on every feature, so it is the input's column that gives way."""
    for name, value in (columns or {}).items():
        while name in facts:
            name = f"{name}_"
        facts[name] = value
    return {"type": "Feature", "geometry": geometry, "properties": facts}
