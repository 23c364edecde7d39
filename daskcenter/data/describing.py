"""The facts about an input that `daskcenter info` prints."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from daskcenter.data.arrays.base import Array, in_threads
from daskcenter.data.columnar import ColumnarDataset
from daskcenter.data.dataset import Reading, Roles
from daskcenter.data.fields import Column
from daskcenter.data.opening import open_dataset, open_plainly
from daskcenter.data.store.manifest import read_manifest
from daskcenter.files.location import Location

_CHECKED_ROWS = 2**14  # Read by one thread at a time, or one chunk if that is more. Arbitrary.


def _column(column: Column) -> dict[str, Any]:
    kind = {"label": "group", "unexamined": "text"}.get(column.kind, column.kind)
    groups = {"groups": dict(zip(column.groups, column.counts))} if column.kind == "label" else {}
    return {"kind": kind, "missing": column.missing, **groups}


def _read_all(array: Array) -> None:
    for _ in in_threads(lambda span: len(array.read(*span)), array.spans(_CHECKED_ROWS)):
        pass


def describe(path: str, reading: Reading, check: bool = False) -> dict[str, Any]:
    """Describe a store from its metadata, or a table by reading it. `check` reads every chunk."""
    location = Location.of(path, reading.storage_options)
    is_zarr = location.is_zarr()
    manifest = read_manifest(location) if is_zarr else None
    kind = "zarr" if is_zarr else "file"
    with (open_plainly if is_zarr else open_dataset)(path, Roles(), reading) as dataset:
        assert isinstance(dataset, ColumnarDataset)
        for array in dict.fromkeys(field.array for field in dataset.fields.values() if check):
            _read_all(array)
        return {
            "format": f"daskcenter store, version {manifest.version}" if manifest else kind,
            "rows": dataset.n_rows,
            "chunks": -(-dataset.n_rows // dataset.chunk_rows) if is_zarr else None,
            "chunk_rows": dataset.chunk_rows if is_zarr else None,
            "points": list(dataset.columns),
            "dtype": dataset.dtype.name,
            "columns": {name: _column(field.column) for name, field in dataset.fields.items()},
            "sources": [asdict(source) for source in manifest.sources] if manifest else [],
            "checked": check,
            "notes": dataset.notes,
        }
