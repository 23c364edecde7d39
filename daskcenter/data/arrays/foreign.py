"""Zarr arrays and groups that another program wrote."""

from __future__ import annotations

import base64
import math
import os
import re
import uuid
import warnings
from typing import Any

import numpy as np
import zarr
from zarr.core.sync import sync

from daskcenter.data import names
from daskcenter.data.arrays.base import Array, check_shape, digest, float_type
from daskcenter.data.dataset import Reading, Roles
from daskcenter.data.fields import Column, Field
from daskcenter.data.limits import check_chunk
from daskcenter.errors import InputError, suggestion
from daskcenter.files.location import Location


def open_node(location: Location) -> Any:
    store: Any = location.url
    with location.reading(), warnings.catch_warnings(action="ignore"):
        if not location.is_local:
            store = zarr.storage.FsspecStore.from_url(store, dict(location.options), read_only=True)
        node = zarr.open(store, mode="r")
        if isinstance(node, zarr.Group) and not location.url.startswith("http"):
            # Consolidated metadata goes stale when an array grows, which would hide rows.
            return zarr.open_group(store, mode="r", use_consolidated=False)
        return node


def location_of(node: Any) -> Location | None:
    """Return the folder of a zarr object that lives on the local disk."""
    if not isinstance(node.store, zarr.storage.LocalStore):
        return None
    return Location.of(os.path.join(node.store.root, node.path).rstrip("/"))


def _dimensions(array: Any) -> tuple[str, ...]:
    return tuple(getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS", ()))


async def _count_chunk_files(array: Any) -> int:
    prefix = f"{array.path}/" if array.path else ""
    keys = array.store.list_prefix(prefix)
    return sum([bool(re.fullmatch(r"(c[./])?[0-9./]+", key.removeprefix(prefix))) async for key in keys])


def _missing_marks(array: Any) -> list[float]:
    """Return the values that stand for "missing" by the CF conventions, which xarray follows."""
    marks = [array.attrs.get("_FillValue"), *np.ravel(array.attrs.get("missing_value", [])).tolist()]
    if "_ARRAY_DIMENSIONS" in array.attrs and array.metadata.zarr_format == 2:
        marks.append(array.metadata.fill_value)
    decoded = [np.frombuffer(base64.b64decode(m), "<f8")[0] if isinstance(m, str) else m for m in marks]
    return [mark for mark in decoded if mark is not None and mark == mark]


class ZarrArray(Array):
    """A zarr array, with xarray's scale, offset and missing values applied."""

    def __init__(self, array: Any, location: Location | None) -> None:
        self.array, self.location = array, location
        self.where = location or Location("", f"the zarr array {array.name}")
        self.shape, self.dtype, self.chunk_rows = array.shape, np.dtype(array.dtype), array.chunks[0]
        self.scale, self.offset = array.attrs.get("scale_factor", 1), array.attrs.get("add_offset", 0)
        with self.where.reading():
            self.marks = _missing_marks(array) if self.dtype.kind in "iuf" else []
        self.is_packed = self.dtype.kind in "iuf" and (self.scale, self.offset) != (1, 0)
        if self.is_packed or self.marks:
            self.dtype = np.dtype(np.float64) if self.is_packed else float_type(self.dtype)

    def check(self) -> list[str]:
        """Refuse chunks that are too large, and return a note if some are absent."""
        array = self.array
        columns = max(math.prod(array.shape[1:]), math.prod(array.chunks[1:]))
        check_chunk(array.chunks[0] * columns * np.dtype(array.dtype).itemsize, self.where.shown)
        if not array.store.supports_listing or self.where.url.startswith("http"):
            return []
        expected = math.prod(
            -(-size // step) for size, step in zip(array.shape, array.shards or array.chunks)
        )
        with self.where.reading():
            present = sync(_count_chunk_files(array))
        if present >= expected:
            return []
        return [
            f"Warning: {expected - present:,} of the {expected:,} chunks of {self.where} are absent. "
            f"Their values read as {array.fill_value}, which is wrong if the store is incomplete."
        ]

    def read(self, start: int, stop: int) -> np.ndarray:
        return self._select(slice(start, stop))

    def cells(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._select((rows, columns))

    def _select(self, index: Any) -> np.ndarray:
        # zarr would read a folder that this process cannot see as all fill values.
        if self.location and self.location.is_local and not self.location.exists():
            raise InputError(f"Cannot see {self.location}. Every worker must see the store at the same path.")
        with self.where.reading():
            stored = self.array.oindex[index] if isinstance(index, tuple) else self.array[index]
        values = stored.astype(self.dtype, copy=False)
        if self.marks:
            values = np.where(np.isin(stored, np.array(self.marks).astype(stored.dtype)), np.nan, values)
        return values * self.scale + self.offset if self.is_packed else values

    def fingerprint(self) -> str:
        if self.location is None or self.location.url.startswith("http"):
            return uuid.uuid4().hex  # Nothing tells whether it changed, so nothing is reused.
        return digest(self.shape, sorted(self.location.files().items()))


def _members(group: Any, where: Location) -> dict[str, Any]:
    with where.reading(), warnings.catch_warnings(action="ignore"):
        return dict(sorted(group.arrays()))


def choose_points(node: Any, reading: Reading, where: Location) -> tuple[str | None, dict[str, Any]]:
    """Return the name of the 2-D array, if there is one, and all arrays by name. A bare array is named ""."""
    if isinstance(node, zarr.Array):
        return "", {"": node}
    arrays = _members(node, where)
    if not arrays:
        raise InputError(f"{where} holds no arrays. If they are in a subgroup, add its name to the path.")
    if reading.points_array is not None and reading.points_array not in arrays:
        raise InputError(
            f"{where} has no array {reading.points_array!r}. {suggestion(reading.points_array, arrays)}"
        )
    if reading.points_array or ("points" in arrays and arrays["points"].ndim > 1):
        return reading.points_array or "points", arrays
    wide = [name for name, array in arrays.items() if array.ndim > 1]
    if len(wide) > 1:
        raise InputError(
            f"{where} has no array 'points'. Choose one of {', '.join(wide[:8])} with --points-array."
        )
    return (wide[0] if wide else None), arrays


def _column_names(points: Any, arrays: dict[str, Any]) -> list[str]:
    width, dimensions = math.prod(points.shape[1:]), _dimensions(points)
    given = points.attrs.get("columns")
    if len(dimensions) == 2 and dimensions[1] in arrays and arrays[dimensions[1]].dtype.kind in "OSUT":
        given = arrays[dimensions[1]][:].astype(object).tolist()
    if isinstance(given, list) and len(given) == width:
        return names.unique(name.decode() if isinstance(name, bytes) else str(name) for name in given)
    return names.numbered(width)


def _field(name: str, array: ZarrArray) -> Field:
    return Field(Column(name, "number" if array.dtype.kind in "iuf" else "text"), array)


def added_field(location: Location, name: str, n_rows: int, notes: list[str]) -> Field:
    """Open a 1-D array that was put into a daskcenter store."""
    node = open_node(location)
    if getattr(node, "shape", None) != (n_rows,):
        raise InputError(f"{location} must be an array with one value for each of the {n_rows:,} rows.")
    array = ZarrArray(node, location)
    notes += array.check()
    return _field(name, array)


def foreign_fields(
    node: Any, location: Location | None, roles: Roles, reading: Reading, notes: list[str]
) -> tuple[dict[str, Field], list[str]]:
    """Return the columns of an array or group, and those that are the points by default."""
    where = location or Location("", "the zarr group")
    main, arrays = choose_points(node, reading, where)

    def wrapped(name: str) -> ZarrArray:
        return ZarrArray(arrays[name], location / name if location and name else location)

    fields: dict[str, Field] = {}
    beside = {name: array for name, array in arrays.items() if array.ndim == 1 and name != main}
    if main is None:
        n_rows = max((array.shape[0] for array in beside.values()), default=0)
    else:
        check_shape(arrays[main].shape, np.dtype(arrays[main].dtype), where.shown)
        points = wrapped(main)
        n_rows = points.shape[0]
        for index, name in enumerate(_column_names(arrays[main], arrays)):
            fields[name] = Field(Column(name), points, index if len(points.shape) == 2 else None)
        for dimension in _dimensions(arrays[main])[1:]:
            beside.pop(dimension, None)
    default = list(fields)
    wanted = {names.folded(name) for name in (*(roles.columns or ()), *roles.labels, *roles.numbers)}
    for name, array in beside.items():
        if array.shape[0] != n_rows:
            if names.folded(name) in wanted or main is None:
                raise InputError(
                    f"{where}: {name!r} has {array.shape[0]:,} rows where the points have {n_rows:,}."
                )
        elif name not in fields:
            fields[name] = _field(name, wrapped(name))
            if main is None and fields[name].column.kind == "number" and _dimensions(array) != (name,):
                default.append(name)
    if not fields:
        raise InputError(f"{where} has no rows.")
    wanted |= set(map(names.folded, default))
    for used in dict.fromkeys(field.array for name, field in fields.items() if names.folded(name) in wanted):
        assert isinstance(used, ZarrArray)
        notes += used.check()
    return fields, default
