"""The daskcenter store: a zarr group whose attributes describe all its arrays, columns and sources."""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from daskcenter.data.arrays.base import digest
from daskcenter.data.fields import Column, Crs, Field, Schema
from daskcenter.data.limits import check_chunk
from daskcenter.data.store.chunks import StoredArray
from daskcenter.errors import InputError
from daskcenter.files.location import Location

VERSION = 2
POINTS = "points"
_SAFE_NAME = re.compile(r"[^\W_][\w -]{0,62}(?<! )")
# The default chunk has a power of two of rows within both limits. It is the least that a read must decode.
_MOST_CHUNK_ROWS, _MOST_CHUNK_BYTES = 2**18, 8 * 2**20


@dataclass(frozen=True)
class IngestedInput:
    """One ingested input: its name, the SHA-256 of its content, and the rows that it gave."""

    name: str
    sha256: str
    rows: int


@dataclass
class Manifest:
    """All that a reader needs. Replacing it is the one step that commits a write.

    `paths` names the array of each column outside `points`; `checksums` has one entry per array and chunk.
    """

    schema: Schema
    chunk_rows: int
    n_rows: int = 0
    paths: dict[str, str] = field(default_factory=dict)
    checksums: dict[str, list[int]] = field(default_factory=dict)
    sources: list[IngestedInput] = field(default_factory=list)

    @property
    def version(self) -> int:
        """The oldest format that holds this store. Version 2 adds geometries, which decide the metric."""
        return 2 if self.schema.geometries else 1

    @staticmethod
    def new(schema: Schema, chunk_rows: int | None) -> Manifest:
        row_bytes = _row_bytes(schema)
        if chunk_rows is None:
            chunk_rows = min(_MOST_CHUNK_ROWS, 1 << (_MOST_CHUNK_BYTES // row_bytes).bit_length() - 1)
        if chunk_rows < 1:
            raise InputError(f"--chunk-rows must be at least 1, not {chunk_rows}.")
        check_chunk(chunk_rows * row_bytes, "the store")
        manifest = Manifest(schema, chunk_rows, checksums={POINTS: []})
        taken = {POINTS, "row", "column"}
        for position, name in enumerate(schema.others):
            usable = _SAFE_NAME.fullmatch(name) and name.isascii() and name.lower() not in taken
            path = name if usable else f"_column{position}"
            taken.add(path.lower())
            manifest.paths[name], manifest.checksums[path] = path, []
        return manifest

    def arrays(self, location: Location) -> dict[str, StoredArray]:
        """Return each array by its path in the group."""
        forms: dict[str, tuple[tuple[int, ...], np.dtype]] = {
            POINTS: ((self.n_rows, len(self.schema.points)), self.schema.dtype)
        }
        forms |= {path: ((self.n_rows,), self.schema.dtype_of(name)) for name, path in self.paths.items()}
        return {
            path: StoredArray(location / path, shape, dtype, self.chunk_rows, tuple(self.checksums[path]))
            for path, (shape, dtype) in forms.items()
        }

    def fields(self, location: Location) -> dict[str, Field]:
        arrays = self.arrays(location)
        return self.schema.fields(arrays[POINTS], {name: arrays[path] for name, path in self.paths.items()})

    def to_json(self) -> bytes:
        schema = self.schema
        body = {
            "version": self.version,
            "rows": self.n_rows,
            "chunk_rows": self.chunk_rows,
            "points": schema.points,
            "dtype": schema.dtype.name,
            "columns": [asdict(column) for column in schema.columns.values()],
            "arrays": {
                name: {"path": path, "dtype": schema.dtype_of(name).name} for name, path in self.paths.items()
            },
            "guessed": sorted(schema.guessed),
            "checksums": {
                path: base64.b64encode(np.array(sums, "<u4").tobytes()).decode()
                for path, sums in self.checksums.items()
            },
            "sources": [asdict(source) for source in self.sources],
        }
        if schema.geometries:
            body["geometries"] = {
                name: {"name": crs.name, "metric": crs.metric, "unit": crs.unit}
                for name, crs in schema.geometries.items()
            }
        attributes = {"daskcenter": body | {"digest": _digest(body)}}
        return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}).encode()


def _row_bytes(schema: Schema) -> int:
    """Return the bytes of a row in the widest array: the points, or else a column of float64."""
    return max(len(schema.points) * schema.dtype.itemsize, 8)


def _digest(body: dict[str, Any]) -> str:
    return digest(json.dumps({key: value for key, value in body.items() if key != "digest"}, sort_keys=True))


def _parse(body: dict[str, Any], where: str) -> Manifest:
    if body["version"] > VERSION:
        raise InputError(
            f"{where} has store version {body['version']}; this daskcenter reads up to {VERSION}. Upgrade it."
        )
    if body["digest"] != _digest(body):
        raise ValueError("its checksum does not match")
    arrays = body["arrays"]
    schema = Schema(
        {column["name"]: Column(**column) for column in body["columns"]},
        tuple(body["points"]),
        np.dtype(body["dtype"]),
        {name: np.dtype(array["dtype"]) for name, array in arrays.items()},
        set(body["guessed"]),
        {name: Crs(**crs) for name, crs in body.get("geometries", {}).items()},
    )
    paths = {name: array["path"] for name, array in arrays.items()}
    if not all(_SAFE_NAME.fullmatch(path.removeprefix("_")) for path in paths.values()):
        raise ValueError("an array lies outside the store")
    check_chunk(body["chunk_rows"] * _row_bytes(schema), where)
    checksums = {
        path: np.frombuffer(base64.b64decode(text), "<u4").tolist()
        for path, text in body["checksums"].items()
    }
    sources = [IngestedInput(**source) for source in body["sources"]]
    return Manifest(schema, body["chunk_rows"], body["rows"], paths, checksums, sources)


def read_manifest(location: Location) -> Manifest | None:
    """Return the manifest, or None if this is not a daskcenter store."""
    file = location / "zarr.json"
    if not file.exists():
        return None
    with file.reading():
        content = file.read_bytes()
    try:
        body = json.loads(content).get("attributes", {}).get("daskcenter")
        return None if body is None else _parse(body, location.shown)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{file} is damaged ({error}). Restore it, or ingest into a new store.") from None


def uncommitted_rows(location: Location, manifest: Manifest) -> list[str]:
    """Return a note if the points array is longer than the manifest says."""
    file = location / POINTS / "zarr.json"
    with file.reading():
        extra = json.loads(file.read_bytes())["shape"][0] - manifest.n_rows
    note = f"Warning: {location} has {extra:,} more rows that no finished ingest wrote. They are not used."
    return [note] if extra > 0 else []


def inventory(folder: Path) -> Collection[str] | None:
    """List what daskcenter wrote in a store, for `staged_folder`."""
    manifest = read_manifest(Location.of(folder))
    if manifest is None:
        return None
    return ["zarr.json", *manifest.checksums, *(draft.name for draft in folder.glob(".zarr.json.*.partial"))]
