"""GeoPackage, shapefile, dBase and FlatGeobuf, through GDAL."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import IO

from daskcenter.data.cells.geometry import geo_library
from daskcenter.data.dataset import Reading
from daskcenter.data.tables.frames import batch_sheets
from daskcenter.data.tables.layers import choose_layer
from daskcenter.data.tables.sheet import Sheet
from daskcenter.errors import InputError
from daskcenter.files.location import Location

# The first bytes of each format, and the suffix by which GDAL knows it.
SUFFIXES = {b"SQLite f": ".gpkg", b"\0\0\x27\x0a": ".shp", b"fgb\x03": ".fgb"}


def side_files(location: Location) -> list[Location]:
    """Return the files that hold a shapefile's index, attributes, coordinate system and encoding."""
    if not location.shown.lower().endswith(".shp"):
        return []

    def beside(suffix: str) -> Location:
        suffix = suffix.upper() if location.shown.endswith(".SHP") else suffix
        return replace(
            location,
            url=re.sub(r"(?i)\.shp(?=$|\?)", suffix, location.url),
            shown=location.shown[:-4] + suffix,
        )

    return [file for file in map(beside, (".shx", ".dbf", ".prj", ".cpg")) if file.exists()]


def _local_copy(file: IO[bytes], location: Location, suffix: str, stack: ExitStack) -> str:
    """GDAL reads only paths, so what is remote or compressed goes to a temporary folder."""
    stem = os.path.join(stack.enter_context(tempfile.TemporaryDirectory(prefix="daskcenter-")), "copy")
    others = {side.shown[-4:].lower(): stack.enter_context(side.open()) for side in side_files(location)}
    for ending, content in {suffix: file, **others}.items():
        with open(stem + ending, "wb") as copy:
            shutil.copyfileobj(content, copy, 2**22)
    return stem + suffix


def _encoding(location: Location, suffix: str, reading: Reading) -> str | None:
    """Only a shapefile without a .cpg file leaves its encoding open."""
    if reading.hints.encoding and suffix in (".shp", ".zip", ".dbf"):
        is_stated = any(file.suffix == ".cpg" for file in side_files(location))
        return None if is_stated else reading.hints.encoding
    return reading.encoding


def read_gis(
    file: IO[bytes], location: Location, suffix: str, reading: Reading, notes: list[str]
) -> Iterator[Sheet]:
    """Read one layer. `suffix` names the format of `file`, which is `location` uncompressed."""
    where = location.shown
    pyogrio = geo_library("pyogrio", where)
    with ExitStack() as stack:
        # pyogrio takes a "!" for the border between an archive and a file in it.
        is_in_place = location.is_local and where.lower().endswith(suffix) and "!" not in location.url
        path = os.path.abspath(location.url) if is_in_place else _local_copy(file, location, suffix, stack)
        try:
            with warnings.catch_warnings(action="ignore"):  # About measures, which are not read.
                shapes = dict(pyogrio.list_layers(path).tolist())
                likely = [name for name, shape in shapes.items() if shape] or list(shapes)
                layer = choose_layer(list(shapes), lambda: likely, "layer", location, reading, notes)
                encoding = _encoding(location, suffix, reading)
                opened = pyogrio.open_arrow(path, layer=layer, encoding=encoding, use_pyarrow=True)
                facts, reader = stack.enter_context(opened)
            name = facts["geometry_name"] or "wkb_geometry"
            for sheet in batch_sheets(reader, where, reader.schema):
                if name not in sheet.columns:
                    yield sheet
                    continue
                # Formats differ in what they call it, and parts of one input must agree.
                shown = name if "geometry" in sheet.columns else "geometry"
                columns = {shown if key == name else key: column for key, column in sheet.columns.items()}
                yield replace(sheet, columns=columns, geometries={shown: facts["crs"]})
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            reason = " ".join(str(error).replace(path, where).split(". ")[0].split()).rstrip(".")
            fix = "Keep its .shx, .dbf and .prj files beside it" if suffix == ".shp" else "Save it again"
            raise InputError(f"Cannot read {where}: {reason}. {fix}.") from None
