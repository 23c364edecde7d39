"""Row ranges of a .npy file. They are read, not mapped, so that a pass does not keep the file resident."""

from __future__ import annotations

import io
import math
import os
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from daskcenter.data.arrays.base import Array, digest
from daskcenter.errors import InputError
from daskcenter.files.location import Location

# Room for some ten thousand named fields. The header is parsed as a Python literal, so it needs a limit.
_MAX_HEADER_BYTES = 2**19


@dataclass(frozen=True)
class NpyHeader:
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype
    offset: int

    @staticmethod
    def of(file: IO[bytes]) -> NpyHeader:
        """Read the header of any array, in format 1.0, 2.0 or 3.0."""
        npy = np.lib.format
        version = npy.read_magic(file)
        if version not in ((1, 0), (2, 0), (3, 0)):
            raise ValueError(f"it has .npy format {version[0]}.{version[1]}, and 3.0 is the newest known")
        length = int.from_bytes(file.read(2 if version == (1, 0) else 4), "little")
        if length > _MAX_HEADER_BYTES:
            raise ValueError(f"its header claims {length:,} bytes")
        # NumPy has no public reader for 3.0, which is 2.0 in UTF-8. Escapes give the same literal in ASCII.
        text = file.read(length).decode("utf-8" if version == (3, 0) else "latin-1")
        literal = text.encode("ascii", "backslashreplace")
        as_2_0 = io.BytesIO(len(literal).to_bytes(4, "little") + literal)
        return NpyHeader(*npy.read_array_header_2_0(as_2_0, max_header_size=len(literal)), file.tell())

    @staticmethod
    def parse(file: IO[bytes], where: str) -> NpyHeader:
        """Read the header of an array whose rows can be read."""
        header = NpyHeader.of(file)
        if header.dtype.hasobject:
            raise InputError(f"{where} holds pickled objects, which are never loaded. Save it as numbers.")
        if len(header.shape) not in (1, 2):
            raise InputError(f"{where} has shape {header.shape}. Reshape it to (rows, columns).")
        return header

    @property
    def row_bytes(self) -> int:
        return math.prod(self.shape[1:]) * self.dtype.itemsize

    def read(self, file: Any, start: int, stop: int) -> np.ndarray:
        by_column = self.fortran and len(self.shape) == 2
        values = np.empty((stop - start, *self.shape[1:]), self.dtype, order="F" if by_column else "C")
        for position, run in enumerate(values.T if by_column else [values]):
            step = self.dtype.itemsize if by_column else self.row_bytes
            file.seek(self.offset + (position * self.shape[0] + start) * step)
            fill(run, file)
        return values


def fill(values: np.ndarray, file: Any) -> None:
    """Read the next bytes of a file into a contiguous array."""
    if file.readinto(values.reshape(-1).view(np.uint8)) != values.nbytes:
        raise OSError("the file is cut short")


class NpyArray(Array):
    def __init__(self, location: Location) -> None:
        self.location = location
        with location.reading(), location.open() as file:
            self.header = NpyHeader.parse(file, location.shown)
            self.shape, self.dtype = self.header.shape, self.header.dtype
            if file.seek(0, os.SEEK_END) < self.header.offset + self.shape[0] * self.header.row_bytes:
                raise OSError("the file is cut short")

    def read(self, start: int, stop: int) -> np.ndarray:
        with self.location.reading(), self.location.open() as file:
            return self.header.read(file, start, stop)

    def cells(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if not self.location.is_local:
            return super().cells(rows, columns)
        with self.location.reading():
            return np.load(self.location.url, mmap_mode="r")[np.ix_(rows, columns)]

    def fingerprint(self) -> str:
        return digest(self.location.url, self.header, self.location.files())
