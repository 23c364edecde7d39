"""Where sorted pairs are kept: in memory, in temporary files, or in a checkpoint for later runs."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter import __version__
from daskcenter.api.opening.travel.account import account
from daskcenter.api.opening.travel.reading import PairReader
from daskcenter.data.travel import suspects
from daskcenter.data.travel.ids import Ids
from daskcenter.engine import archive
from daskcenter.files.records import RecordFile
from daskcenter.metrics.pairs import starts_of
from daskcenter.metrics.travel.base import Routes
from daskcenter.metrics.travel.stored import ENTRY, StoredLists, StoredPairs
from daskcenter.metrics.travel.table import PairTable
from daskcenter.phrases import plural

Array = np.ndarray
Lists = Iterator[tuple[Array, Array, Array]]
"""Some lists at a time, in order: each entry's owner, its member and its distance."""
_SIDES = ("by-row", "by-site")


@dataclass(frozen=True)
class PairFacts:
    """What reading has found, beside the pairs.

    Attributes
    ----------
    ids
        Those of the rows, and of the sites.
    corner
        The distances from the first rows to the first sites.
    n_filled
        The trips from a place to itself that were added.
    is_even
        Whether trips are the same both ways, or None if nothing tells.
    """

    ids: tuple[pa.Array, pa.Array]
    notes: list[str]
    corner: Array
    n_filled: int
    is_even: bool | None
    longest: float


@dataclass(frozen=True)
class SortedPairs:
    """`count` pairs, of which `given` is a hash. The `files` are to be closed after the run."""

    routes: Routes
    count: int
    facts: PairFacts
    given: str
    files: tuple[RecordFile, ...] = ()

    def notes(self, radius: float | None) -> list[str]:
        facts, n_rows, n_sites = self.facts, self.routes.n_rows, self.routes.n_sites
        listed, unreachable = plural(self.count - facts.n_filled, "pair"), 1 - self.count / (n_rows * n_sites)
        summary = account(n_rows, n_sites, listed, unreachable, facts.is_even)
        return [*facts.notes, *suspects.zero_doubts(facts.corner, radius), summary]


def held_pairs(by_row: Lists, facts: PairFacts) -> SortedPairs:
    ids = facts.ids
    sizes, sites, distances = np.zeros(len(ids[0]), np.int64), [], []
    for owners, members, lengths in by_row:
        sizes += np.bincount(owners, minlength=len(sizes))
        sites.append(members)
        distances.append(lengths)
    lists = starts_of(sizes), np.concatenate(sites), np.concatenate(distances)
    given = archive.digest((lists, list(map(_packed, ids))))
    return SortedPairs(PairTable(*lists, len(ids[1])), len(lists[1]), facts, given)


class PairFiles:
    """Two files of entries, and an index that is written last and has their checksums.

    In a checkpoint they are named by a hash of all that decides their content. Runs that share the folder
    then write the same bytes to the same places, and need no lock.
    """

    def __init__(self, reader: PairReader, rows: Ids | None, sites: Ids | None) -> None:
        self._reader, options = reader, reader.options
        self._folder = options.checkpoint and archive.make_folder(options.checkpoint, "--checkpoint")
        self._name = None
        if self._folder and reader.stamps:
            reading = replace(reader.columns.reading, storage_options=None)
            tables = [None if known is None else _packed(known.values) for known in (rows, sites)]
            played = options.pairs, bool(options.directed), options.sites is None, options.is_input_pairs
            self._name = f"pairs-{archive.digest((__version__, reader.stamps, reading, tables, played))}"

    def replayed(self) -> SortedPairs | None:
        if self._folder and self._name:
            with suppress(archive.Damaged):
                index, files = archive.load(self._folder / f"{self._name}.npz"), self._opened()
                if index["n_links"] <= self._reader.sizes.most_held:  # the answer must be that of a first run
                    return None
                if [_checksum(*side) for side in zip(files, index["starts"])] == index["checksums"]:
                    self._reader.remarks.append("Resumed: the sorted pairs came from the checkpoint.")
                    return _stored(index, files)
        return None

    def written(self, sides: Iterable[Lists], facts: PairFacts, n_links: int) -> SortedPairs:
        files = self._opened()
        starts, checksums = zip(*map(_write, files, sides, map(len, facts.ids)))
        packed = vars(facts) | {"ids": list(map(_packed, facts.ids))}
        index = {"starts": starts, "checksums": list(checksums), "facts": packed, "n_links": n_links}
        if self._folder and self._name:
            archive.save(self._folder / f"{self._name}.npz", index)
        else:
            hint = " With --checkpoint, later runs need not do that again." if self._reader.files else ""
            self._reader.remarks.append(f"The pairs were sorted into temporary files.{hint}")
        return _stored(index, files)

    def _opened(self) -> tuple[RecordFile, ...]:
        return tuple(
            RecordFile(ENTRY, self._folder, self._name and f"{self._name}.{side}") for side in _SIDES
        )


def _write(file: RecordFile, lists: Lists, count: int) -> tuple[Array, int]:
    """Return where each of the `count` lists starts, and the checksum of their entries."""
    sizes, done, checksum = np.zeros(count, np.int64), 0, 0
    for owners, members, distances in lists:
        entries = np.empty(len(owners), ENTRY)
        entries["member"], entries["distance"] = members, distances
        file.write(done, entries)
        sizes += np.bincount(owners, minlength=count)
        done += len(entries)
        checksum = zlib.crc32(entries.view(np.uint8).data, checksum)
    return starts_of(sizes).astype(np.int64), checksum


def _checksum(file: RecordFile, starts: Array) -> int | None:
    if len(file) < starts[-1]:
        return None
    checksum = 0
    for _, _, entries in StoredLists(starts, file.read).of(np.arange(len(starts) - 1)):
        checksum = zlib.crc32(entries.view(np.uint8).data, checksum)
    return checksum


def _stored(index: dict[str, Any], files: tuple[RecordFile, ...]) -> SortedPairs:
    by_row, by_site = (StoredLists(starts, file.read) for starts, file in zip(index["starts"], files))
    packed = index["facts"]["ids"]
    facts = PairFacts(**index["facts"] | {"ids": tuple(_unpacked(*ids) for ids in packed)})
    given = archive.digest((index["starts"], index["checksums"], packed))
    return SortedPairs(
        StoredPairs(by_row, by_site, facts.longest), int(by_row.starts[-1]), facts, given, files
    )


def _unpacked(starts: Array, text: Array) -> pa.Array:
    return pa.Array.from_buffers(
        pa.string(), len(starts) - 1, [None, pa.py_buffer(starts), pa.py_buffer(text)]
    )


def _packed(ids: pa.Array) -> tuple[Array, Array]:
    """Return where each ID starts, and the bytes of them all."""
    _, offsets, text = ids.buffers()
    starts = np.frombuffer(offsets, np.int32, len(ids) + 1, 4 * ids.offset)
    return starts - starts[0], np.frombuffer(text or b"", np.uint8)[starts[0] : starts[-1]]
