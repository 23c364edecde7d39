"""Any number of links, in runs that are held in memory while they are few, and else lie on disk."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daskcenter.files.records import RecordFile

Array = np.ndarray
LINK_RECORD = np.dtype([("start", "<i4"), ("end", "<i4"), ("length", "<f8")])


@dataclass(frozen=True)
class SpoolSizes:
    """A step works on about `batch` links. More than `most_held` go to `folder`, or to a temporary one."""

    batch: int
    most_held: int
    folder: Path | None = None


class Spool:
    def __init__(self, sizes: SpoolSizes) -> None:
        self.sizes = sizes
        self._firsts = [0]
        self._held: list[Array] = []
        self._file: RecordFile | None = None

    def __len__(self) -> int:
        return self._firsts[-1]

    @property
    def is_held(self) -> bool:
        return self._file is None

    def add(self, starts: Array, ends: Array, lengths: Array | float) -> None:
        run = np.empty(len(starts), LINK_RECORD)
        run["start"], run["end"], run["length"] = starts, ends, lengths
        if self._file is None and len(self) + len(run) > self.sizes.most_held:
            self._file = RecordFile(LINK_RECORD, self.sizes.folder)
            while self._held:
                self._file.write(self._firsts[len(self._held) - 1], self._held.pop())
        if self._file is None:
            self._held.append(run)
        else:
            self._file.write(len(self), run)
        self._firsts.append(len(self) + len(run))

    def runs(self) -> Iterator[Array]:
        if self._file is None:
            yield from self._held
            return
        for first, stop in zip(self._firsts, self._firsts[1:]):
            yield self._file.read(np.array([first]), np.array([stop - first]))

    def buckets(self, key: Callable[[Array], Array], n_keys: int) -> list[Bucket]:
        """Split the links by rising key into buckets of about a batch, which serve until the next call.

        Each run is sorted by bucket where it lies, so a bucket has one stretch of each. Links whose keys are
        equal keep their order.
        """
        counts = np.zeros(n_keys, np.int64)
        for run in self.runs():
            counts += np.bincount(key(run), minlength=n_keys)
        of_key = (np.cumsum(counts) - counts) // self.sizes.batch
        n_buckets = int(of_key[-1]) + 1
        of_key = of_key.astype(np.min_scalar_type(n_buckets))  # NumPy sorts small integers in linear time
        sizes = np.zeros((len(self._firsts) - 1, n_buckets), np.int32)
        for number, run in enumerate(self.runs()):
            numbers = of_key[key(run)]
            sizes[number] = np.bincount(numbers, minlength=n_buckets)
            if (numbers[1:] < numbers[:-1]).any():
                self._replace(number, run.take(np.argsort(numbers, kind="stable")))
        offsets = np.cumsum(sizes, axis=1, dtype=np.int32) - sizes
        return [Bucket(self, *bucket) for bucket in zip(offsets.T, sizes.T) if bucket[1].any()]

    def stretches(self, offsets: Array, sizes: Array) -> Array:
        """Return so many links from each run, from these offsets on."""
        if self._file is not None:
            return self._file.read(np.array(self._firsts[:-1]) + offsets, sizes.astype(np.int64))
        return np.concatenate([run[at : at + size] for run, at, size in zip(self._held, offsets, sizes)])

    def _replace(self, number: int, run: Array) -> None:
        if self._file is None:
            self._held[number] = run
        else:
            self._file.write(self._firsts[number], run)


@dataclass(frozen=True, eq=False)
class Bucket:
    """A block of a pass."""

    spool: Spool
    offsets: Array
    sizes: Array

    def read(self) -> Array:
        return self.spool.stretches(self.offsets, self.sizes)
