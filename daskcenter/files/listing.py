"""The files that a path, folder or glob stands for."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import Any

from daskcenter.data.dataset import Reading
from daskcenter.errors import InputError
from daskcenter.files.location import Location

STDIN = Location("-", "standard input")
_TABLE = re.compile(
    r"\.(csv|tsv|parquet|parq|pq|feather|arrow|xlsx|npy)(\.(gz|bz2|xz|zst|zip))?$", re.IGNORECASE
)


def _natural(location: Location) -> list[Any]:
    """Sort part.2 before part.10."""
    pieces = re.split(r"([0-9]+)", location.url)
    return [[int(piece) if position % 2 else piece for position, piece in enumerate(pieces)], location.url]


def list_files(paths: Sequence[str | os.PathLike[str]], reading: Reading, notes: list[str]) -> list[Location]:
    """Expand folders and globs, each in natural order. A zarr store counts as one file."""
    found: dict[str, Location] = {}
    for path in paths:
        location = STDIN if path == "-" else Location.of(path, reading.storage_options)
        matches = [location]
        if re.search(r"[*?\[]", location.shown) and not location.exists():
            matches = sorted(location.matches(), key=_natural)
            if not matches:
                raise InputError(f"No file matches {location}.")
        for match in matches:
            is_folder = match is not STDIN and match.is_folder() and not match.is_zarr()
            found |= {file.url: file for file in (_tables_in(match, notes) if is_folder else [match])}
    return list(found.values())


def _tables_in(folder: Location, notes: list[str]) -> list[Location]:
    names = [name for name in folder.files() if not re.search(r"(^|/)[._~]", name)]
    tables = [name for name in names if _TABLE.search(name)]
    if not tables:
        raise InputError(
            f"{folder} is not a zarr store and holds no CSV or Parquet files. "
            f"Name other files with a pattern such as '{folder / '*.txt'}'."
        )
    if others := sorted(set(names) - set(tables)):
        notes.append(f"{folder}: skipped {len(others)} file(s) that are no tables, such as {others[0]!r}.")
    return sorted((folder / name for name in tables), key=_natural)
