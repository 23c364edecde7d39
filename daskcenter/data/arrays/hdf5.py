"""HDF5 files, through h5py. Each read opens the file anew, so that an array pickles as its address."""

from __future__ import annotations

import gc
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from daskcenter.data.arrays.base import Array, absent_chunks, digest
from daskcenter.data.arrays.container import Container, Entry
from daskcenter.data.limits import check_chunk
from daskcenter.errors import InputError
from daskcenter.files.location import Location

_one_at_a_time = threading.RLock()


@contextmanager
def _without_collections() -> Iterator[None]:
    """Pause the garbage collector, to keep a remote read from hanging.

    h5py holds its one lock while it waits for fsspec's thread. A collection in that thread that met an h5py
    object would wait for the same lock.
    """
    with _one_at_a_time:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if was_enabled:
                gc.enable()


@contextmanager
def opened(location: Location) -> Iterator[Any]:
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"Reading {location} needs h5py, on every worker too. Install daskcenter's extra `hdf5`, "
            "or run `pip install h5py`."
        ) from None
    guard = nullcontext() if location.is_local else _without_collections()
    # Given a file object, HDF5 takes no file lock, which many network file systems would refuse.
    with guard, location.reading(), location.open() as file, h5py.File(file, "r") as root:
        yield root


def _is_text(dataset: Any) -> bool:
    import h5py

    return h5py.check_string_dtype(dataset.dtype) is not None


class Hdf5Array(Array):
    def __init__(self, location: Location, dataset: Any, path: str, where: str) -> None:
        self.location, self.path, self.where = location, path, where
        self.shape, self.chunks = dataset.shape, dataset.chunks
        self.dtype = np.dtype(object if _is_text(dataset) else dataset.dtype.str)
        self.chunk_rows = self.chunks[0] if self.chunks else 1

    def prepare(self) -> list[str]:
        check_chunk(self.chunk_rows * math.prod(self.shape[1:]) * self.dtype.itemsize, self.where)
        expected = math.prod(-(-size // step) for size, step in zip(self.shape, self.chunks or ()))
        with opened(self.location) as root:
            dataset = root[self.path]
            present = dataset.id.get_num_chunks() if self.chunks else int(dataset.id.get_storage_size() > 0)
            return absent_chunks(present, expected, self.where, dataset.fillvalue)

    def read(self, start: int, stop: int) -> np.ndarray:
        with opened(self.location) as root:
            dataset = root[self.path]
            if dataset.shape != self.shape:
                raise InputError(f"{self.where} changed while it was being read. Run again.")
            return (dataset.asstr("utf-8", "replace") if _is_text(dataset) else dataset)[start:stop]

    def fingerprint(self) -> str:
        return digest(self.location.url, self.path, self.shape, self.location.files())


def _plain(value: Any) -> Any:
    """Return an attribute as JSON would hold it."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _dimensions(dataset: Any) -> tuple[str, ...]:
    scales = [dataset] if dataset.is_scale else [axis[0] for axis in dataset.dims if len(axis)]
    return tuple(scale.name.rpartition("/")[2] for scale in scales) if len(scales) == dataset.ndim else ()


class Hdf5Container(Container):
    """The file that `root` has open."""

    def __init__(self, location: Location, root: Any) -> None:
        super().__init__(location.shown)
        self.location, self._root = location, root
        # pandas splits a frame's columns into one array for each type, so no array holds all the points.
        if "PYTABLES_FORMAT_VERSION" in root.attrs and any(
            "pandas_type" in entry.attributes for entry in self.members("").values()
        ):
            raise InputError(
                f"{location} holds a pandas table in pandas' own layout. "
                "Convert it with pandas.read_hdf(path).to_parquet(...)."
            )

    def _describe(self, path: str) -> Entry | None:
        import h5py

        if path and isinstance(self._root.get(path, getlink=True), h5py.ExternalLink):
            return Entry((), problem="is a link to another file. Give that file as the input.")
        node = self._root.get(path or "/")
        if not isinstance(node, h5py.Group | h5py.Dataset):
            return None
        # netCDF's bookkeeping holds references to other objects, which only h5py's `dims` can follow.
        attributes = {name: _plain(node.attrs[name]) for name in node.attrs if not name.endswith("_LIST")}
        if isinstance(node, h5py.Group):
            return Entry(None, attributes=attributes)
        problem = None
        if node.is_virtual or node.external:  # HDF5 reads a source that it cannot find as fill values.
            problem = "keeps its values in other files. Copy them into one plain dataset."
        elif node.dtype.kind == "O" and not _is_text(node):
            problem = "holds references or lists of uneven length. Save it as numbers or text."
        return Entry(node.shape or (), node.dtype, attributes, _dimensions(node), problem)

    def _names(self, group: str) -> list[str]:
        return list(self._root[group or "/"])

    def _stored(self, path: str) -> Array:
        return Hdf5Array(self.location, self._root[path], path, self.shown(path))
