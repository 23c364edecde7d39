"""The files that a path, folder or glob stands for."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from daskcenter.errors import InputError
from daskcenter.files import versioned
from daskcenter.files.location import Location

STDIN = Location("-", "standard input")
# A folder stands for its files of the first of these kinds that it has. So a note in JSON, or a map that
# lies beside the tables, adds no rows.
_KINDS = [
    re.compile(rf"\.({suffixes})(\.(gz|bz2|xz|zst|zip))?$", re.IGNORECASE)
    for suffixes in (
        "csv|tsv|parquet|parq|pq|feather|arrow|xlsx|npy",
        "arrows|ipc|jsonl|ndjson|geojson|gpkg|shp|tsp|npz|fvecs|bvecs|h5|hdf5|h5ad",
        "json",
    )
]
_SHAPEFILE_PART = re.compile(r"\.(shx|dbf|prj|cpg|sbn|sbx|qix|shp\.xml)$", re.IGNORECASE)


class Access(Protocol):
    """The one reading option that a listing needs."""

    @property
    def storage_options(self) -> Mapping[str, Any] | None: ...


def _natural(location: Location) -> list[Any]:
    """Sort part.2 before part.10."""
    pieces = re.split(r"([0-9]+)", location.url)
    return [[int(piece) if position % 2 else piece for position, piece in enumerate(pieces)], location.url]


def list_files(paths: Sequence[str | os.PathLike[str]], reading: Access, notes: list[str]) -> list[Location]:
    """Expand folders and globs, each in natural order. A zarr store counts as one file."""
    found: dict[str, Location] = {}
    named: set[str] = set()
    for path in paths:
        location = STDIN if path == "-" else Location.of(path, reading.storage_options)
        matches = [location]
        named.add(location.with_layer(location.url))
        if re.search(r"[*?\[]", location.shown) and not location.exists():
            matches = sorted(location.matches(), key=_natural)
            if not matches:
                raise InputError(f"No file matches {location}.")
        for match in matches:
            is_folder = match is not STDIN and match.is_folder() and not match.is_zarr()
            files = _tables_in(match, notes) if is_folder else [match]
            found |= {file.with_layer(file.url): file for file in files}
    if by_pattern := [file for url, file in found.items() if url not in named]:
        versioned.refuse(by_pattern)
    elif len(found) > 1:  # Only a warning: the format's own reader may have listed just the current files.
        notes += versioned.warn(list(found.values()))
    return list(found.values())


def _tables_in(folder: Location, notes: list[str]) -> list[Location]:
    # A zarr.json describes an array, as in a store that was left half built, and holds no rows.
    names = [name for name in folder.files() if not re.search(r"(^|/)([._~]|zarr\.json$)", name)]
    names = [name for name in names if not _SHAPEFILE_PART.search(name)]
    tables: list[str] = next(filter(None, (list(filter(kind.search, names)) for kind in _KINDS)), [])
    if not tables:
        raise InputError(
            f"{folder} is not a zarr store and holds no CSV, Parquet or other known files. "
            f"Name other files with a pattern such as '{folder / '*.txt'}'."
        )
    if others := sorted(set(names) - set(tables)):
        notes.append(f"{folder}: skipped {len(others)} file(s) of another kind, such as {others[0]!r}.")
    return sorted((folder / name for name in tables), key=_natural)
