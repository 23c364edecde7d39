""".fvecs and .bvecs files: each row is its length as a 32-bit integer, then float32 or byte values."""

from __future__ import annotations

import os

import numpy as np

from daskcenter.data.arrays.base import Array, digest
from daskcenter.data.arrays.npy import fill
from daskcenter.data.limits import MAX_COLUMNS
from daskcenter.errors import InputError
from daskcenter.files.location import Location

VALUE_TYPES: dict[str, np.dtype] = {".fvecs": np.dtype("<f4"), ".bvecs": np.dtype("u1")}


class VecsArray(Array):
    def __init__(self, location: Location) -> None:
        self.location, self.dtype = location, VALUE_TYPES[location.suffix]
        with location.reading(), location.open() as file:
            width = int.from_bytes(file.read(4), "little", signed=True)
            size = file.seek(0, os.SEEK_END)
        if size == 0:
            raise InputError(f"{location} has no rows.")
        if not 0 < width <= MAX_COLUMNS:
            raise InputError(
                f"{location} is no {location.suffix} file: its first row claims {width:,} values, "
                f"where 1 to {MAX_COLUMNS:,} can be read."
            )
        self.record = np.dtype([("width", "<i4"), ("values", self.dtype, (width,))])
        n_rows, rest = divmod(size, self.record.itemsize)
        if rest:
            raise InputError(
                f"{location} ends {rest:,} bytes into row {n_rows}, given rows of {width:,} {self.dtype} "
                "values. It is cut short, or its rows differ in length. Copy or write it again."
            )
        self.shape = (n_rows, width)

    def read(self, start: int, stop: int) -> np.ndarray:
        records = np.empty(stop - start, self.record)
        with self.location.reading(), self.location.open() as file:
            file.seek(start * self.record.itemsize)
            fill(records, file)
        if len(wrong := np.flatnonzero(records["width"] != self.shape[1])):
            raise InputError(
                f"{self.location}, row {start + wrong[0]}: it claims {records['width'][wrong[0]]:,} values "
                f"where row 0 has {self.shape[1]:,}. All vectors must have one length."
            )
        return records["values"]

    def fingerprint(self) -> str:
        return digest(self.location.url, self.shape, self.location.files())
