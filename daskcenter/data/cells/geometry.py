"""Columns of geometries, as points or as shapes, and the metric that their coordinate system implies."""

from __future__ import annotations

import importlib
import json
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.data import arrow
from daskcenter.data.cells.spelling import GEOMETRY, HEX_WKB, MISSING
from daskcenter.data.cells.vectors import BadCell
from daskcenter.data.fields import DEGREES, Crs
from daskcenter.errors import InputError

AS_CENTROIDS = "each polygon stands for its centroid."
_UNITS = {"metre": "m", "meter": "m", "kilometre": "km", "foot": "ft", "us survey foot": "US ft"}
_SRID = r"^SRID=(\d+);"


def geo_library(name: str, purpose: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f"Reading {purpose} needs {name}. Run: pip install 'daskcenter[geo]'") from None


def declared_geometries(schema: pa.Schema) -> dict[str, Any]:
    """Return the coordinate system of each column that GeoParquet or GeoArrow marks, the primary first."""
    found: dict[str, Any] = {}
    if geo := json.loads((schema.metadata or {}).get(b"geo", b"{}")):
        # GeoParquet: no `crs` means longitude and latitude, and a null one means unknown.
        found = {name: column.get("crs", DEGREES) for name, column in geo.get("columns", {}).items()}
        found = dict(sorted(found.items(), key=lambda item: item[0] != geo.get("primary_column")))
    for field in schema:
        marks = field.metadata or {}
        name, details = (
            marks.get(b"ARROW:extension:name", b"").decode(),
            marks.get(b"ARROW:extension:metadata"),
        )
        if hasattr(field.type, "__arrow_ext_serialize__"):  # A library has registered the type.
            name, details = field.type.extension_name, field.type.__arrow_ext_serialize__()
        if name.startswith("geoarrow.") or name == "ogc.wkb":
            found.setdefault(field.name, json.loads(details or b"{}").get("crs"))
    return {name: crs for name, crs in found.items() if name in schema.names}


def with_native_geometries(parquet: Any) -> pa.Schema:
    """Return a Parquet file's schema, with its own GEOMETRY and GEOGRAPHY types marked as GeoArrow does."""
    schema = parquet.schema_arrow
    for column in map(parquet.schema.column, range(len(parquet.schema))):
        position = schema.get_field_index(column.path)
        if column.logical_type.type not in ("GEOMETRY", "GEOGRAPHY") or position < 0:
            continue
        crs = json.loads(column.logical_type.to_json()).get("crs") or "OGC:CRS84"
        if isinstance(crs, str) and crs.startswith("projjson:"):  # It names a key of the file's metadata.
            crs = (parquet.metadata.metadata or {}).get(crs.partition(":")[2].encode(), crs.encode()).decode()
        elif isinstance(crs, str) and crs.startswith("srid:"):
            crs = None if crs == "srid:0" else crs.replace("srid", "EPSG")
        marks = {"ARROW:extension:name": "geoarrow.wkb", "ARROW:extension:metadata": json.dumps({"crs": crs})}
        schema = schema.set(position, schema.field(position).with_metadata(marks))
    return schema


def holds_geometries(column: pa.Array) -> bool:
    """Say whether the cells are mostly WKT, WKB or GeoJSON."""
    is_readable = arrow.is_text(column) or arrow.is_binary(column)
    return is_readable and arrow.mostly(column, GEOMETRY, MISSING)


def crs_of(declared: Any, column: pa.Array) -> Crs:
    """Interpret the system that a file declares or, failing that, the SRID in its first cell."""
    if isinstance(declared, Crs):
        return declared
    if declared is None and (arrow.is_text(column) or arrow.is_binary(column)):
        first = "".join(arrow.first_texts(column, MISSING)[:1].to_pylist())
        if match := re.match(_SRID, first):
            declared = int(match[1])
        elif re.fullmatch(HEX_WKB, first):
            shapely = geo_library("shapely", "WKB")
            declared = int(shapely.get_srid(shapely.from_wkb(first, on_invalid="ignore")))
        declared = f"EPSG:{declared}" if declared and declared > 0 else None
    if declared is None:
        return Crs()
    return _interpreted(declared if isinstance(declared, str) else json.dumps(declared))


@lru_cache
def _interpreted(text: str) -> Crs:
    if re.fullmatch(r"(?i)(urn:ogc:def:crs:)?(OGC:(1\.3:|:)?CRS84|EPSG::?4326)", text):
        return DEGREES
    pyproj = geo_library("pyproj", "a coordinate system")
    try:
        crs = pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"The coordinate system {text[:60]!r} is unknown. Save the points with an EPSG code."
        ) from None
    unit = crs.axis_info[0].unit_name.lower() if crs.axis_info else "unknown"
    if crs.is_geographic and unit.startswith("degree"):
        return replace(DEGREES, definition=text)
    if crs.is_geographic or crs.is_geocentric:
        raise InputError(f"{crs.name} is neither in degrees nor projected. Convert the points to EPSG:4326.")
    if not crs.is_projected:
        return Crs()
    # A system without a code often has no name either, and then only its definition tells it from another.
    if code := crs.to_authority():
        name = ":".join(code)
    else:
        name = f"{crs.name} ({_definition(crs)})".removesuffix(" ()")
    return Crs(name, "euclidean", _UNITS.get(unit, unit), text)


def _definition(crs: Any) -> str:
    """Return the projection and its parameters, or "" if PROJ cannot write them in one line."""
    with warnings.catch_warnings(action="ignore"), suppress(RuntimeError):  # The form leaves details out.
        return re.sub(r" \+(no_defs|type=crs|wktext|towgs84=\S*)", "", crs.to_proj4() or "")
    return ""


@lru_cache
def is_mercator(crs: Crs) -> bool:
    """Say whether this is any of the many spellings and variants of Mercator's upright projection."""
    definition = crs.name
    with suppress(ImportError, RuntimeError):  # A store is read without pyproj too.
        definition = _definition(importlib.import_module("pyproj").CRS(crs.name))
    return crs.name == "EPSG:3857" or re.search(r"\+proj=(web)?merc\b", definition) is not None


def datum_shift(declared: Any, other: Any, point: np.ndarray) -> float:
    """Return the metres between the places that this longitude and latitude have in two systems."""
    texts = ["OGC:CRS84" if isinstance(crs, Crs) else crs for crs in (declared, other)]
    with suppress(ImportError, RuntimeError):
        pyproj = importlib.import_module("pyproj")
        moved = pyproj.Transformer.from_crs(*texts, always_xy=True).transform(*point)
        return float(pyproj.Geod(ellps="WGS84").inv(*point, *moved)[2])
    return 0.0


def _not_a_point(position: int, shape: str) -> BadCell:
    fix = "Take the centroids first, name other points with --columns, or give roads as --network"
    return BadCell(position, f"the geometry is a {shape}, not a point. {fix}")


def point_matrix(
    column: pa.Array, strict: bool, of_polygons: Callable[[np.ndarray], Any] | None = None
) -> np.ndarray:
    """Return (rows, 2) as x and y, with NaN for an empty point and, unless `strict`, for any other shape.

    `of_polygons` returns the points that stand for some polygons. Without it they are like other shapes.
    """
    kind = column.type
    if pa.types.is_struct(kind):  # GeoArrow's points, and GeoJSON's with their `type`.
        members = dict(zip((field.name for field in kind), column.flatten()))
        if strict and "type" in members:
            shapes = arrow.as_text(members["type"])
            for position in np.flatnonzero(~arrow.among(shapes, ["Point", ""]))[:1]:
                raise _not_a_point(int(position), shapes[position].as_py())
        return np.column_stack([arrow.to_numpy(members[axis].cast(pa.float64()), np.nan) for axis in "xy"])
    if pa.types.is_fixed_size_list(kind):  # GeoArrow's interleaved points.
        matrix = np.full((len(column), 2), np.nan)
        values = arrow.to_numpy(column.flatten(), np.nan).reshape(-1, kind.list_size)
        matrix[arrow.to_numpy(column.is_valid())] = values[:, :2]
        return matrix
    if arrow.is_list(kind) and strict:
        raise _not_a_point(0, "GeoArrow line, polygon or multipoint")
    return _parsed_points(column, strict, of_polygons)


def centroids(polygons: np.ndarray, crs: Crs) -> np.ndarray:
    """In degrees, a polygon that is cut at the date line is first put together."""
    shapely = geo_library("shapely", "polygons")
    west, _, east, _ = shapely.bounds(polygons).T
    is_cut = (east - west > 180) & (crs == DEGREES)
    polygons = polygons.copy()
    polygons[is_cut] = shapely.transform(polygons[is_cut], lambda xy: xy + (xy[:, :1] < 0) * [360, 0])
    points = shapely.get_coordinates(shapely.centroid(polygons))
    points[is_cut & (points[:, 0] > 180), 0] -= 360
    return points


def shapes_of(column: pa.Array, strict: bool) -> np.ndarray:
    """Parse WKB, WKT or GeoJSON. An empty cell gives None, and so does a faulty one unless `strict`."""
    shapely = geo_library("shapely", "WKT or WKB")
    if arrow.is_binary(column):
        cells = np.array([cell or None for cell in column.to_pylist()], object)
        shapes = shapely.from_wkb(cells, on_invalid="ignore")
    else:
        text = arrow.as_text(column)
        text = arrow.blank(text, arrow.among(text, MISSING))
        cells = np.array([cell and re.sub(_SRID, "", cell) for cell in text.to_pylist()], object)
        is_wkb, is_json = arrow.matches(text, HEX_WKB), arrow.matches(text, r"(?s:\{.*)")
        shapes = np.full(len(cells), None, object)
        forms = (
            (is_wkb, shapely.from_wkb),
            (is_json, shapely.from_geojson),
            (~is_wkb & ~is_json, shapely.from_wkt),
        )
        for rows, parse in forms:
            shapes[rows] = parse(cells[rows], on_invalid="ignore")
    for position in np.flatnonzero(cells.astype(bool) & shapely.is_missing(shapes))[:1] if strict else ():
        raise BadCell(int(position), f"{cells[position][:40]!r} is not a geometry. Correct it")
    return shapes


def _parsed_points(
    column: pa.Array, strict: bool, of_polygons: Callable[[np.ndarray], Any] | None
) -> np.ndarray:
    shapely, shapes = geo_library("shapely", "WKT or WKB"), shapes_of(column, strict)
    dimensions = np.where(shapely.is_empty(shapes), -1, shapely.get_dimensions(shapes))
    # Shapefiles and databases often wrap each point in a MultiPoint of one.
    is_point = (dimensions == 0) & (shapely.get_num_coordinates(shapes) == 1)
    is_polygon = (dimensions == 2) & (of_polygons is not None)
    for position in np.flatnonzero(~is_point & ~is_polygon & (dimensions >= 0))[:1] if strict else ():
        raise _not_a_point(int(position), shapes[position].geom_type)
    matrix = np.full((len(column), 2), np.nan)
    matrix[is_point] = shapely.get_coordinates(shapes[is_point])
    if of_polygons and is_polygon.any():
        matrix[is_polygon] = of_polygons(shapes[is_polygon])
    return matrix
