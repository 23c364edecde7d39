"""The features of GeoJSON and of Esri's JSON: properties, and a geometry in some coordinate system."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import pyarrow as pa

from daskcenter.data.fields import DEGREES
from daskcenter.data.tables.json_outline import flat
from daskcenter.errors import InputError

POINT = pa.struct({"type": pa.string(), "x": pa.float64(), "y": pa.float64()})
_ESRI_KEYS = {"attributes", "geometry", "centroid", "symbol", "popupInfo", "aggregateGeometries"}
_ESRI_SHAPES = {"points": "MultiPoint", "paths": "MultiLineString", "rings": "Polygon", "xmin": "Polygon"}
_LAST_EPSG_CODE = 32767  # Esri's own codes lie above it.


class Geometry(dict):
    """A feature's geometry, in the form of `POINT`. Any other shape also has its `coordinates`."""


def geometry_column(geometries: Sequence[Geometry]) -> pa.Array:
    """Return points as they are, which needs no library, and other shapes as GeoJSON text."""
    if not any("coordinates" in geometry for geometry in geometries):
        return pa.array(geometries, POINT)
    shapes = ((shape["type"], shape.get("coordinates", [shape["x"], shape["y"]])) for shape in geometries)
    texts = (
        "" if at == [None, None] else json.dumps({"type": kind, "coordinates": at}) for kind, at in shapes
    )
    return pa.array(texts, pa.large_string())


def feature_record(row: dict[str, Any], is_esri: bool, where: str, number: int) -> dict[str, Any] | None:
    """Return the columns of a feature, or None if this row is none."""
    if row.keys() == {"type", "coordinates"}:
        row = {"type": "Feature", "geometry": row}
    if not (is_esri or (row.get("type") == "Feature" and "geometry" in row)):
        return None
    try:
        named = {"id": row["id"]} if "id" in row else {}
        geometry = row.get("geometry") or {}
        point = _point(_from_esri(geometry) if is_esri else geometry)
        return named | flat(row.get("attributes" if is_esri else "properties") or {}) | {"geometry": point}
    except (AttributeError, IndexError, TypeError, ValueError):
        shown, kind = json.dumps(row.get("geometry"))[:60], "Esri" if is_esri else "GeoJSON"
        raise InputError(f"{where}, row {number}: {shown} is no {kind} geometry. Correct it.") from None


def _esri_geometries(rows: Sequence[Any]) -> list[dict[str, Any]]:
    features = (row for row in rows if isinstance(row, dict) and row.keys() <= _ESRI_KEYS)
    geometries = (row.get("geometry") for row in features if "attributes" in row)
    return [shape for shape in geometries if isinstance(shape, dict) and shape.keys() & {"x", *_ESRI_SHAPES}]


def are_esri(rows: Sequence[Any]) -> bool:
    """Say whether these first rows are Esri's features."""
    return bool(_esri_geometries(rows))


def _from_esri(geometry: Any) -> dict[str, Any]:
    if geometry.get("rings"):
        return {"type": "MultiPolygon", "coordinates": _polygons(geometry["rings"])}
    for key, shape in _ESRI_SHAPES.items():
        if key in geometry:
            return {"type": shape, "coordinates": geometry[key]}
    return {"type": "Point", "coordinates": [geometry.get("x"), geometry.get("y")]}


def _polygons(rings: list[Any]) -> list[list[Any]]:
    """Esri lists all rings together. An outline runs clockwise, and a hole the other way."""
    polygons: list[list[Any]] = []
    for ring in rings:
        is_hole = sum((b[0] - a[0]) * (b[1] + a[1]) for a, b in pairwise(ring)) < 0
        if is_hole and polygons:
            polygons[-1].append(ring)
        else:
            polygons.append([ring])
    return polygons


def _point(geometry: Any) -> Geometry:
    shape, position = geometry.get("type"), geometry.get("coordinates") or [None, None]
    if shape == "MultiPoint" and len(position) == 1:
        shape, position = "Point", position[0]
    if shape != "Point" and position != [None, None]:
        return Geometry(type=shape, x=None, y=None, coordinates=position)
    x, y = position[:2]
    return Geometry(type=shape, x=x if x is None else float(x), y=y if y is None else float(y))


def geojson_crs(beside: Mapping[str, Any]) -> Any:
    """GeoJSON is in longitude and latitude, unless it follows the form of 2008 and names another system."""
    if not any(name.startswith("crs.") for name in beside):
        return DEGREES
    code = beside.get("crs.properties.code")
    return beside.get("crs.properties.name") or (code and f"EPSG:{code}")


def esri_crs(beside: Mapping[str, Any], rows: Sequence[Any]) -> Any:
    """The system is named beside the features, or else in each geometry."""
    facts = flat(_esri_geometries(rows)[0]) | dict(beside)
    code = facts.get("spatialReference.latestWkid") or facts.get("spatialReference.wkid")
    if not isinstance(code, int):
        return facts.get("spatialReference.wkt")
    return f"{'EPSG' if code <= _LAST_EPSG_CODE else 'ESRI'}:{code}"
