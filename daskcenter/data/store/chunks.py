"""The arrays of a daskcenter store: plain zarr 3, with zstd frames that carry a checksum.

Chunks are read and written here and not through zarr. Its event loop costs about half a millisecond a chunk
and is shared by all threads, and it reads a missing chunk as the fill value.
"""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from daskcenter.data.arrays.base import Array, digest
from daskcenter.errors import InputError
from daskcenter.files.location import Location

_LEVEL = 1  # The fastest of zstd's usual levels.
_GROUP_BYTES = {True: 2**20, False: 2**24}  # Chunks fetched together, from a local disk and from afar.


@cache
def _codecs() -> tuple[Any, Any]:
    from numcodecs import VLenUTF8, Zstd

    return Zstd(level=_LEVEL, checksum=True), VLenUTF8()


def _fill(dtype: np.dtype) -> Any:
    return {"f": np.nan, "i": -1, "O": ""}[dtype.kind]


def _plain(values: np.ndarray) -> Any:
    return _codecs()[1].encode(values) if values.dtype == object else np.ascontiguousarray(values)


def _frame_checksum(frame: bytes) -> int:
    return int.from_bytes(frame[-4:], "little")


def chunk_key(index: int, ndim: int) -> str:
    return f"c.{index}" + ".0" * (ndim - 1)


def encode_chunk(values: np.ndarray, chunk_rows: int) -> tuple[bytes, int]:
    """Return a chunk's file and its checksum.

    A full chunk's checksum is that of its frame. A last, partial chunk has the CRC-32 of its rows instead:
    that stays true when an append fills the chunk up and is then killed.
    """
    if len(values) == chunk_rows:
        frame = _codecs()[0].encode(_plain(values))
        return frame, _frame_checksum(frame)
    padded = np.full((chunk_rows, *values.shape[1:]), _fill(values.dtype), values.dtype)
    padded[: len(values)] = values
    return _codecs()[0].encode(_plain(padded)), zlib.crc32(_plain(values))


def array_metadata(shape: tuple[int, ...], dtype: np.dtype, chunk_rows: int) -> dict[str, Any]:
    """Return the content of an array's zarr.json."""
    is_text = dtype.kind == "O"
    layout = (
        {"name": "vlen-utf8", "configuration": {}}
        if is_text
        else {"name": "bytes", "configuration": {"endian": "little"}}
    )
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": "string" if is_text else dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": (chunk_rows, *shape[1:])}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": "NaN" if dtype.kind == "f" else _fill(dtype),
        "codecs": [layout, {"name": "zstd", "configuration": {"level": _LEVEL, "checksum": True}}],
        "dimension_names": ("row", "column")[: len(shape)],
    }


@dataclass(eq=False)
class StoredArray(Array):
    """`checksums` are those of the chunks from `first_chunk` on."""

    location: Location
    shape: tuple[int, ...]
    dtype: np.dtype
    chunk_rows: int = 1
    checksums: tuple[int, ...] = ()
    first_chunk: int = 0

    def _chunks(self, start: int, stop: int) -> range:
        return range(start // self.chunk_rows, -(-stop // self.chunk_rows))

    def narrowed(self, start: int, stop: int) -> StoredArray:
        chunks = self._chunks(start, stop)
        checksums = self.checksums[chunks.start - self.first_chunk : chunks.stop - self.first_chunk]
        return replace(self, checksums=checksums, first_chunk=chunks.start)

    def token(self, start: int, stop: int) -> str:
        return digest(self.shape[1:], self.dtype, self.chunk_rows, self.narrowed(start, stop).checksums)

    def fingerprint(self) -> str:
        return self.token(0, self.shape[0])

    def read(self, start: int, stop: int) -> np.ndarray:
        chunks, rows = self._chunks(start, stop), self.chunk_rows
        values = np.empty((len(chunks) * rows, *self.shape[1:]), self.dtype)
        chunk_bytes = rows * math.prod(self.shape[1:]) * self.dtype.itemsize
        if chunk_bytes:
            step = max(_GROUP_BYTES[self.location.is_local] // chunk_bytes, 1)
            for first in range(0, len(chunks), step):
                self._load(chunks[first : first + step], values[first * rows : (first + step) * rows])
        return values[start - chunks.start * rows : stop - chunks.start * rows]

    def _load(self, chunks: range, out: np.ndarray) -> None:
        rows, keys = self.chunk_rows, [chunk_key(index, len(self.shape)) for index in chunks]
        frames = self.location.read_each(keys, out.nbytes // len(chunks) + 4096)
        if None in frames and not self.location.exists():
            raise InputError(
                f"Cannot see {self.location}. The store must stay in place, and every worker must see it "
                "at the same path."
            )
        # One call for all frames hands the GIL over once. Only a failure needs them apart.
        joined = self.dtype != object and None not in frames and _decode(b"".join(filter(None, frames)), out)
        for position, (index, frame) in enumerate(zip(chunks, frames)):
            if frame is None:
                raise _damaged(self.location / keys[position], "is missing")
            first, used = position * rows, self.shape[0] - index * rows
            if not (frame and (joined or _decode(frame, out[first : first + rows]))):
                raise _damaged(self.location / keys[position], "is damaged")
            found = _frame_checksum(frame) if used >= rows else zlib.crc32(_plain(out[first : first + used]))
            if found != self.checksums[index - self.first_chunk]:
                raise _damaged(self.location / keys[position], "is not the one that was ingested")


def _decode(frames: bytes, out: np.ndarray) -> bool:
    zstd, text = _codecs()
    try:
        if out.dtype == object:
            out[:] = text.decode(zstd.decode(frames))
        else:
            zstd.decode(frames, out)
    except (RuntimeError, ValueError, MemoryError):
        return False
    return True


def _damaged(chunk: Location, problem: str) -> InputError:
    return InputError(f"Chunk {chunk} {problem}. Restore it from a copy, or ingest the data again.")
