"""A file of records of one size, which threads read and write by position."""

from __future__ import annotations

import os
import tempfile
import weakref
from pathlib import Path

import numpy as np

from daskcenter.errors import DaskcenterError
from daskcenter.files.staging import writing

Array = np.ndarray


class RecordFile:
    """The file at `path`, or else one without a name in `folder`, of which not even a kill leaves a trace.

    It is not mapped into memory, where the pages that were read would count against the process's limit.
    """

    def __init__(self, dtype: np.dtype, folder: Path | None = None, name: str | None = None) -> None:
        self.dtype = dtype
        self._shown = f"a copy of the pairs in {folder or 'the temporary folder, which TMPDIR sets'}"
        with writing(self._shown):
            if folder and name:
                self._descriptor = os.open(folder / name, os.O_RDWR | os.O_CREAT, 0o666)
            else:
                with tempfile.TemporaryFile(dir=folder, prefix="daskcenter-") as file:
                    self._descriptor = os.dup(file.fileno())
        self.close = weakref.finalize(self, os.close, self._descriptor)

    def __len__(self) -> int:
        return os.fstat(self._descriptor).st_size // self.dtype.itemsize

    def write(self, first: int, records: Array) -> None:
        left, offset = records.view(np.uint8).data, first * self.dtype.itemsize
        with writing(self._shown):
            while len(left):
                done = os.pwrite(self._descriptor, left, offset)
                left, offset = left[done:], offset + done

    def read(self, firsts: Array, sizes: Array) -> Array:
        """Return `sizes[i]` records from each of `firsts`. Runs that follow each other take one call."""
        assert self.close.alive  # or its number may be another file's by now
        records = np.empty(int(sizes.sum()), self.dtype)
        if not len(records):
            return records
        heads = np.flatnonzero(np.r_[True, firsts[1:] != (firsts + sizes)[:-1]])
        offsets, lengths = (
            self.dtype.itemsize * run for run in (firsts[heads], np.add.reduceat(sizes, heads))
        )
        left = records.view(np.uint8).data
        for offset, length in zip(offsets.tolist(), lengths.tolist()):
            if os.preadv(self._descriptor, [left[:length]], offset) < length:
                raise DaskcenterError(f"{self._shown} was cut short during the run. Run the command again.")
            left = left[length:]
        return records
