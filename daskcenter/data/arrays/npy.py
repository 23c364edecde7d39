"""Row ranges of a .npy file. They are read, not mapped, so that a pass does not keep the file resident."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from daskcenter.data.arrays.base import Array, digest
from daskcenter.errors import InputError
from daskcenter.files.location import Location


@dataclass(frozen=True)
class NpyHeader:
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype
    offset: int

    @staticmethod
    def parse(file: IO[bytes], where: str) -> NpyHeader:
        npy = np.lib.format
        read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        header = NpyHeader(*read(file), file.tell())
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
            if file.readinto(run.reshape(-1).view(np.uint8)) != run.nbytes:
                raise OSError("the file is cut short")
        return values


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
