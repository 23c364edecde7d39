"""plan.gpkg: the centers, the rows and their trips, as layers that a GIS opens."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from daskcenter.data.arrow import from_numpy
from daskcenter.data.dataset import Dataset
from daskcenter.data.names import axes_of
from daskcenter.data.points import places
from daskcenter.engine.labelling import Labels, positions_among
from daskcenter.errors import DaskcenterError, InputError

FILE_NAME = "plan.gpkg"
_POINT, _LINE = 1, 2  # as WKB numbers them


@dataclass(frozen=True)
class Placing:
    """The `columns` that hold x and y, by position, and their coordinate system if that is known."""

    columns: tuple[int, int]
    crs: str | None

    @staticmethod
    def of(dataset: Dataset, is_globe: bool) -> Placing:
        """On the globe, a run has the latitude first. Elsewhere it keeps the input's order."""
        by_words = places.named_pairs(dataset.columns)
        names = by_words or places.axis_pairs(dataset.columns)
        is_north_first = is_globe or (bool(names) and names[0][0] == dataset.columns[0])
        crs = dataset.crs
        system = crs.system or ("EPSG:4326" if is_globe or by_words else None)
        return Placing((1, 0) if is_north_first else (0, 1), system)


def require_writable(n_columns: int, is_streamed: bool) -> None:
    """Refuse, before the solve, what could not be written after it."""
    if is_streamed:
        raise InputError("--out-format gpkg reads the rows again, which a stream cannot do. Solve a file.")
    if n_columns != 2:
        raise InputError(
            "--out-format gpkg needs a place for every row and site: a geometry, or two columns such as "
            "latitude and longitude. Name them with --columns, or write csv or parquet."
        )
    try:
        import pyogrio  # noqa: F401
    except ImportError:
        raise InputError("--out-format gpkg needs pyogrio. Run: pip install 'daskcenter[geo]'") from None


class GeoPackage:
    """Writes the layers. `points` are the coordinates of the centers `numbers`."""

    def __init__(self, folder: Path, placing: Placing, numbers: np.ndarray, points: np.ndarray) -> None:
        self.path, self._placing = folder / FILE_NAME, placing
        self._numbers, self._points = numbers, points
        self._schemas: dict[str, pa.Schema] = {}

    def write_centers(self, table: pa.Table, positions: np.ndarray) -> None:
        self._write("centers", table, [self._points[positions]])

    def write_rows(self, block: Labels, points: np.ndarray, rows: pa.Table, trips: pa.Table) -> None:
        """Append a block's `rows`, and the `trips` of those that reach a center."""
        self._write("rows", rows, [points])
        reach = block.distances < np.inf
        ends = self._points[positions_among(self._numbers, block.centers[reach])]
        self._write("trips", trips.filter(from_numpy(reach)), [points[reach], ends])

    def _write(self, layer: str, table: pa.Table, vertices: list[np.ndarray]) -> None:
        import pyogrio

        is_begun, table = layer in self._schemas, _as_fields(table)
        table = table.cast(self._schemas.setdefault(layer, table.schema))
        key, shape = (_unused(name, table.column_names) for name in ("fid", "geom"))
        shapes = _wkb([part[:, self._placing.columns] for part in vertices])
        try:
            with warnings.catch_warnings(action="ignore"):  # about a system that the input does not state
                pyogrio.write_arrow(
                    table.append_column(shape, shapes),
                    self.path,
                    layer=layer,
                    driver="GPKG",
                    geometry_name=shape,
                    geometry_type="Point" if len(vertices) == 1 else "LineString",
                    crs=self._placing.crs,
                    append=is_begun,
                    layer_options={"FID": key, "GEOMETRY_NAME": shape},
                )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise DaskcenterError(f"cannot write the layer {layer} of {FILE_NAME}: {error}") from None


def _as_fields(table: pa.Table) -> pa.Table:
    """Drop the coordinates of a geometry. SQLite ignores the case of names, and the input's come last."""
    stems = {name.removesuffix(".x") for name in table.column_names}
    parts = [axes_of(stem) for stem in stems if set(axes_of(stem)) <= set(table.column_names)]
    table = table.drop_columns([name for axes in parts for name in axes])
    names: list[str] = []
    for name in reversed(table.column_names):
        names.insert(0, _unused(name, names))
    return table.rename_columns(names)


def _unused(name: str, names: list[str]) -> str:
    taken = {other.lower() for other in names}
    while name.lower() in taken:
        name = f"_{name}"
    return name


def _wkb(vertices: list[np.ndarray]) -> pa.Array:
    """Return points, or lines with a vertex in each array, as little-endian WKB."""
    header = [_POINT] if len(vertices) == 1 else [_LINE, len(vertices)]
    layout = [("order", "u1"), ("header", "<u4", (len(header),)), ("xy", "<f8", (2 * len(vertices),))]
    shapes = np.empty(len(vertices[0]), layout)
    shapes["order"], shapes["header"], shapes["xy"] = 1, header, np.hstack(vertices)
    buffers = [None, pa.py_buffer(shapes.tobytes())]
    return pa.Array.from_buffers(pa.binary(shapes.itemsize), len(shapes), buffers).cast(pa.binary())
