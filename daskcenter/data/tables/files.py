"""Reading one table file, whose compression and format are told by its content."""

from __future__ import annotations

import io
import re
import sys
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import chain
from typing import IO, Any
from urllib.parse import unquote

import pyarrow as pa

from daskcenter.data import arrow
from daskcenter.data.dataset import Reading
from daskcenter.data.tables import frames, gis
from daskcenter.data.tables.decoding import utf8_blocks
from daskcenter.data.tables.delimited import read_delimited
from daskcenter.data.tables.json_rows import JSON_START, read_json
from daskcenter.data.tables.layers import refuse_layer
from daskcenter.data.tables.named_vectors import read_named_vectors
from daskcenter.data.tables.sheet import Origin, Sheet
from daskcenter.data.tables.tsplib import TSPLIB_START, read_tsplib
from daskcenter.data.tables.workbook import read_workbook
from daskcenter.errors import InputError
from daskcenter.files.listing import STDIN
from daskcenter.files.location import Location

_WORKBOOK = "xl/workbook.xml"


def _peek(file: Any, stack: ExitStack) -> tuple[IO[bytes], bytes]:
    if not hasattr(file, "peek"):
        if file.seekable():
            start = file.read(8)
            file.seek(0)
            return file, start
        file = stack.enter_context(io.BufferedReader(file))
    return file, file.peek(8)[:8]


def _unpacked(file: IO[bytes], where: str, stack: ExitStack) -> tuple[IO[bytes], bytes]:
    """Undo any compression, which is told by content. Return the file and its first bytes."""
    file, start = _peek(file, stack)
    inner: Any
    if start.startswith(b"\x1f\x8b"):
        import gzip

        inner = gzip.open(file)  # noqa: SIM115
    elif re.match(rb"BZh[1-9]1AY", start):
        import bz2

        inner = bz2.open(file)  # noqa: SIM115
    elif start.startswith(b"\xfd7zXZ"):
        import lzma

        inner = lzma.open(file)  # noqa: SIM115
    elif start.startswith(b"\x28\xb5\x2f\xfd"):
        inner = pa.CompressedInputStream(file, "zstd")
    elif start.startswith(b"PK\x03\x04") and file.seekable():
        archive = stack.enter_context(zipfile.ZipFile(file))
        members = [name for name in archive.namelist() if not re.search(r"(^|/)[._]|/$", name)]
        if _WORKBOOK in members or any(name.lower().endswith(".shp") for name in members):
            return file, start
        if len(members) != 1:
            raise InputError(f"{where} is an archive of {len(members)} files. Unpack it, or save one as CSV.")
        inner = archive.open(members[0])
    else:
        return file, start
    return _peek(stack.enter_context(inner), stack)


def _read_any(
    file: IO[bytes], start: bytes, location: Location, reading: Reading, notes: list[str]
) -> Iterator[Sheet]:
    where = location.shown
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{where} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if start.startswith(b"\xff\xff\xff\xff"):
        return frames.read_arrow_stream(file, where)
    for mark, suffix in gis.SUFFIXES.items():
        if start.startswith(mark):
            return gis.read_gis(file, location, suffix, reading, notes)
    if location.suffix == ".dbf":  # dBase has no mark of its own
        return gis.read_gis(file, location, ".dbf", reading, notes)
    if start.startswith((b"ply\n", b"ply\r")):
        raise InputError(
            f"{where} is a PLY file, which daskcenter does not read. Save its points as CSV or .npy."
        )
    if not start.startswith((b"PAR1\x15", b"ARROW1", b"PK\x03\x04", b"\x93NUMPY")):
        return _read_text(file, location, reading, notes)
    if not file.seekable():
        raise InputError(
            f"Only CSV, JSON and Arrow streams can be read from a pipe, and {where} is none. Give its path."
        )
    if start.startswith(b"PK"):
        if _WORKBOOK in zipfile.ZipFile(file).namelist():
            return read_workbook(file, location, reading, notes)
        file.seek(0)
        return gis.read_gis(file, location, ".zip", reading, notes)
    if start.startswith(b"\x93"):
        return _read_npy(file, where)
    return frames.read_parquet(file, where) if start.startswith(b"PAR1") else frames.read_feather(file, where)


def _read_text(file: IO[bytes], location: Location, reading: Reading, notes: list[str]) -> Iterator[Sheet]:
    where = location.shown
    rest = utf8_blocks(file, reading, where, notes)
    start = next(rest, b"")
    blocks = chain([start], rest)
    if reading.delimiter is None and reading.skip_lines is None:
        if JSON_START.match(start):
            return read_json(blocks, start, location, notes)
        if TSPLIB_START.match(start):
            return read_tsplib(blocks, where, notes)
        if sheets := read_named_vectors(blocks, start, where, notes):
            refuse_layer(location)
            return sheets
    refuse_layer(location)
    return read_delimited(blocks, where, reading, notes)


def _read_npy(file: IO[bytes], where: str) -> Iterator[Sheet]:
    from daskcenter.data.arrays.npy import NpyHeader

    header, origin = NpyHeader.parse(file, where), Origin(where)
    rows = max(frames.CELLS_PER_SHEET * 8 // max(header.row_bytes, 1), 1)
    for start in range(0, header.shape[0], rows):
        yield frames.frame_sheet(header.read(file, start, min(start + rows, header.shape[0])), origin)


def _partitions(location: Location) -> dict[str, str]:
    """Return the columns that the folders name. Hive, Spark and Arrow percent-escape names and values."""
    path = unquote(location.shown) if location.is_web else location.shown
    found = re.findall(r"(?:^|(?<=/))([^/=]+)=([^/]*)/", path)
    return {
        unquote(name): "" if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for name, value in found
    }


def read_file(
    location: Location, reading: Reading, notes: list[str], row_groups: Sequence[int] | None = None
) -> Iterator[Sheet]:
    """Yield the rows of one file, or those in some `row_groups` of a Parquet file.

    Folders named `column=value` on its path add that column.
    """
    partitions = _partitions(location)
    with location.reading(), ExitStack() as stack:
        raw = sys.stdin.buffer if location is STDIN else stack.enter_context(location.open())
        file, start = _unpacked(raw, location.shown, stack)
        if row_groups is None:
            sheets = _read_any(file, start, location, reading, notes)
        else:
            sheets = frames.read_parquet(file, location.shown, row_groups)
        for sheet in sheets:
            for name, text in partitions.items():
                if name not in sheet.columns:
                    sheet.columns[name] = pa.repeat(arrow.strings([text])[0], len(sheet))
                    sheet.keys[name] = "a partition key"
            yield sheet
