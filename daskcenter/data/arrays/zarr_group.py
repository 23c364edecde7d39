"""Zarr arrays and groups that another program wrote."""

from __future__ import annotations

import base64
import json
import math
import os
import re
import uuid
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
import zarr
from zarr.core.sync import collect_aiterator, sync

from daskcenter.data.arrays.base import Array, absent_chunks, digest
from daskcenter.data.arrays.container import Container, Entry, joined
from daskcenter.data.limits import check_chunk
from daskcenter.errors import InputError
from daskcenter.files.location import Location

T = TypeVar("T")

_UNEVEN = (
    "has chunks of uneven size (a {} chunk grid), which cannot be read. Write it with one chunk shape, "
    "as dask.array.rechunk gives."
)


async def _count_chunk_files(array: Any) -> int:
    prefix = f"{array.path}/" if array.path else ""
    keys = array.store.list_prefix(prefix)
    return sum([bool(re.fullmatch(r"(c[./])?[0-9./]+", key.removeprefix(prefix))) async for key in keys])


class ZarrArray(Array):
    """The values as they are stored. `location` is None for an array that is in no folder."""

    def __init__(self, array: Any, location: Location | None) -> None:
        self.array, self.location = array, location
        self.where = location or Location("", f"the zarr array {array.name}")
        self.shape, self.dtype, self.chunk_rows = array.shape, np.dtype(array.dtype), array.chunks[0]

    def prepare(self) -> list[str]:
        array = self.array
        columns = max(math.prod(array.shape[1:]), math.prod(array.chunks[1:]))
        check_chunk(array.chunks[0] * columns * self.dtype.itemsize, self.where.shown)
        if not array.store.supports_listing or self.where.is_web:
            return []
        files = zip(array.shape, array.shards or array.chunks)
        expected = math.prod(-(-size // step) for size, step in files)
        present = self.where.fetch(lambda: sync(_count_chunk_files(array)))
        return absent_chunks(present, expected, self.where, array.fill_value)

    def read(self, start: int, stop: int) -> np.ndarray:
        return self._select(lambda: self.array[start:stop])

    def cells(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._select(lambda: self.array.oindex[rows, columns])

    def _select(self, read: Callable[[], np.ndarray]) -> np.ndarray:
        # zarr would read a folder that this process cannot see as all fill values.
        if self.location and self.location.is_local and not self.location.exists():
            raise InputError(f"Cannot see {self.location}. Every worker must see the store at the same path.")
        return self.where.fetch(read)

    def fingerprint(self) -> str:
        if self.location is None or self.location.is_web:
            return uuid.uuid4().hex  # Nothing tells whether it changed, so nothing is reused.
        return digest(self.shape, sorted(self.location.files().items()))


def _attributes(array: Any) -> dict[str, Any]:
    """Return the attributes, with `_FillValue` taken from where xarray keeps it in each format."""
    attributes = dict(array.attrs)
    if "_ARRAY_DIMENSIONS" in attributes and array.metadata.zarr_format == 2:
        if array.metadata.fill_value is not None:
            attributes["_FillValue"] = array.metadata.fill_value
    elif isinstance(attributes.get("_FillValue"), str) and np.dtype(array.dtype).kind == "f":
        with suppress(ValueError):  # Other writers spell out "NaN".
            attributes["_FillValue"] = np.frombuffer(base64.b64decode(attributes["_FillValue"]), "<f8")
    return attributes


class ZarrContainer(Container):
    """A zarr group or bare array: at `location`, or else the zarr object `node`."""

    def __init__(self, location: Location | None, node: Any = None) -> None:
        self.location, self._place = location, location or Location("", "The zarr store")
        super().__init__(self._place.shown)
        self._nodes: dict[str, Any] = {} if location else {"": node}
        if location is None:
            self._root = node.store_path
        elif location.is_local:
            self._root = zarr.storage.StorePath(zarr.storage.LocalStore(location.url, read_only=True))
        else:
            with location.reading():
                store = zarr.storage.FsspecStore.from_url(location.url, location.backend_options, True)
            self._root = zarr.storage.StorePath(store)

    def _quietly(self, function: Callable[[], T]) -> T:
        with warnings.catch_warnings(action="ignore"):
            return self._place.fetch(function)

    def _node(self, path: str) -> Any:
        if path not in self._nodes:
            self._nodes[path] = self._node("")[path] if path else self._open_root()
        return self._nodes[path]

    def _open_root(self) -> Any:
        # Consolidated metadata goes stale when an array grows, and one array of an unknown type spoils all
        # of it. But a web server has no other listing.
        if self._place.is_web:
            with suppress(ValueError, TypeError):
                return zarr.open(self._root, mode="r")
        return zarr.open(self._root, mode="r", use_consolidated=False)

    def _describe(self, path: str) -> Entry | None:
        return self._quietly(lambda: self._entry(path))

    def _entry(self, path: str) -> Entry | None:
        try:
            node = self._node(path)
            if isinstance(node, zarr.Group):
                return Entry(None, attributes=dict(node.attrs))
            _ = node.chunks  # A zarr that knows uneven chunks raises here, and an older one above.
        except (KeyError, ValueError, TypeError, NotImplementedError) as error:
            return self._unreadable(path, error)
        named = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS", ())
        return Entry(node.shape, np.dtype(node.dtype), _attributes(node), tuple(named))

    def _unreadable(self, path: str, error: Exception) -> Entry | None:
        """Describe an array that this version of zarr cannot open, from its metadata file."""
        for name in ("zarr.json", ".zarray"):
            if (content := sync((self._root / joined(path, name)).get())) is not None:
                metadata = json.loads(content.to_bytes())
                if "shape" not in metadata:
                    raise error
                grid = metadata.get("chunk_grid", {}).get("name", "regular")
                other = f"cannot be read by zarr {zarr.__version__}: {error}. Try a newer zarr."
                problem = other if grid == "regular" else _UNEVEN.format(grid)
                return Entry(tuple(metadata["shape"]), problem=problem)
        if not path:
            raise error
        return None

    def _names(self, group: str) -> list[str]:
        return self._quietly(lambda: self._list(group))

    def _list(self, group: str) -> list[str]:
        if consolidated := self._node(group).metadata.consolidated_metadata:
            return list(consolidated.metadata)
        try:
            names = collect_aiterator(self._root.store.list_dir((self._root / group).path))
        except FileNotFoundError:  # A web server that has no index pages.
            return []
        names = tuple(name.strip("/") for name in names)
        return [name for name in names if name not in ("", "zarr.json") and not name.startswith(".")]

    def _stored(self, path: str) -> Array:
        return ZarrArray(self._node(path), self.location / path if self.location and path else self.location)


def location_of(node: Any) -> Location | None:
    """Return the folder of a zarr object that lives on the local disk."""
    if not isinstance(node.store, zarr.storage.LocalStore):
        return None
    return Location.of(os.path.join(node.store.root, node.path).rstrip("/"))
