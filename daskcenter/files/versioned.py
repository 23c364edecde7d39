"""Delta Lake, Hudi and Iceberg tables, whose folders keep the Parquet files of deleted and replaced rows."""

from __future__ import annotations

import re
from collections.abc import Sequence

from daskcenter.errors import InputError
from daskcenter.files.location import Location

_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}
_PARTITION_FOLDERS = re.compile(r"(/[^/=]+=[^/]*)*/[^/]*$")


def _format_at(root: Location) -> str | None:
    for log, name in _LOGS.items():
        if (root / log).is_folder():
            return name
    if root.url.endswith("/data"):
        metadata = Location(root.url.removesuffix("data") + "metadata", root.shown, root.options)
        if metadata.is_folder() and any(".metadata.json" in name for name in metadata.files()):
            return "Iceberg"
    return None


def _problem(files: Sequence[Location]) -> str | None:
    """Say which of these files is part of such a table. Each folder is looked at once."""
    roots = {_PARTITION_FOLDERS.sub("", f.url, 1): f for f in reversed(files) if f.suffix == ".parquet"}
    for root, file in roots.items():
        if name := _format_at(Location(root, file.shown, file.options)):
            return f"{file} is part of a table in the {name} format, whose files also hold deleted rows."
    return None


def refuse(files: Sequence[Location]) -> None:
    if problem := _problem(files):
        raise InputError(
            f"{problem} Export its current rows to Parquet with that format's own reader, and give those."
        )


def warn(files: Sequence[Location]) -> list[str]:
    problem = _problem(files)
    return [f"Warning: {problem} All rows of the files that you named are read."] if problem else []
