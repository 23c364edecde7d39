"""Reading a table of pairs of any size: within the memory limit, and on all threads or workers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from daskcenter.api.opening.travel.room import room_for
from daskcenter.api.options import Options
from daskcenter.api.placement import Placement, local_executor, threads_for
from daskcenter.clock import Clock
from daskcenter.data.sources import paths_of
from daskcenter.data.travel.links import Links, require_distances
from daskcenter.data.travel.listed import ListedPairs
from daskcenter.data.travel.pieces import (
    LinkColumns,
    Piece,
    can_be_read_again,
    links_in_order,
    parquet_pieces,
)
from daskcenter.data.travel.spool import SpoolSizes
from daskcenter.engine.executors import Executor, Threads
from daskcenter.engine.graph import Blocks
from daskcenter.engine.passes import TreePasses, unchanged
from daskcenter.engine.plan import PAIR_ID, Plan, batches_at_once, pair_sizes
from daskcenter.engine.steady import changed
from daskcenter.errors import DaskcenterError
from daskcenter.files.listing import list_files
from daskcenter.files.location import Location

T = TypeVar("T")
_LABEL = "reading pairs"


@dataclass
class PairReader:
    """Runs the passes over a table of pairs. `remarks` say how, and not what, it has read."""

    table: Any
    columns: LinkColumns
    options: Options
    placement: Placement

    def __post_init__(self) -> None:
        self.sizes = SpoolSizes(*pair_sizes(self.options.memory_limit), self.options.checkpoint)
        self.remarks: list[str] = []
        self._listing_notes: list[str] = []
        self._threads = Threads(threads_for(self.options))
        # Asking a server can be dear, so only where a change could mix two tables or outlast the run.
        self.stamps = self._stamps() if self.options.checkpoint else None

    def read(self, notes: list[str]) -> ListedPairs:
        pairs = ListedPairs.empty(self.sizes, self.columns.where)
        require_room = room_for("rows and sites", PAIR_ID, self.options.memory_limit, "long")
        with ExitStack() as stack:
            for links in self._batches(notes, stack):
                pairs.add(links)
                require_room(len(pairs.start_ids) + len(pairs.end_ids))
        if self.stamps and self._stamps() != self.stamps:
            raise changed(pairs.where)
        require_distances(len(pairs.spool), pairs.has_distances, self.columns.names[-1], pairs.where)
        return pairs

    def each(self, label: str, buckets: Sequence[Any], function: Callable[[Any], T]) -> Iterator[T]:
        """Yield the function of each bucket, in order. They lie with the driver, so its threads do this."""
        return self._pass(label, buckets, function, self._threads, self.sizes.batch)

    def _batches(self, notes: list[str], stack: ExitStack) -> Iterator[Links]:
        pieces = parquet_pieces(self.files, self.columns, self.sizes.batch)
        largest = max((piece.size for piece in pieces), default=0)
        if len(pieces) < 2 or not batches_at_once(largest, self.options.memory_limit):
            self._say_unused(
                "a row group of the pairs is too large for the memory limit"
                if len(pieces) > 1
                else f"workers read only Parquet of over {self.sizes.batch:,} pairs, in several row groups"
            )
            for links in links_in_order(self.table, self.columns, self.sizes.batch, notes):
                self.placement.on_block(_LABEL, 0, 0)
                yield links
            return
        notes += self._listing_notes
        self.stamps = self.stamps or self._stamps()
        for links, found in self._pass(_LABEL, pieces, unchanged, self._executor(pieces[0], stack), largest):
            notes += [note for note in found if note not in notes]
            yield links

    def _executor(self, piece: Piece, stack: ExitStack) -> Executor:
        """Local workers last only as long as the reading. Workers that cannot do it are not needed."""
        executor = self.placement.joined or stack.enter_context(
            local_executor(self.options, Plan(threads=self._threads.slots))
        )
        try:
            executor.check(piece.glance)
        except DaskcenterError:
            self._say_unused(
                "some worker cannot read the table of pairs, or lacks this version of daskcenter"
            )
            return self._threads
        return executor

    def _say_unused(self, reason: str) -> None:
        if self.options.workers or self.options.scheduler is not None:
            self.remarks.append(f"The cluster was not used: {reason}.")

    def _pass(
        self, label: str, parts: Sequence[Any], function: Callable[[Any], T], executor: Executor, size: int
    ) -> Iterator[T]:
        passes = TreePasses(Blocks(parts), unchanged, executor, Clock(), self.placement.on_block)
        return passes.each(label, function, max(batches_at_once(size, self.options.memory_limit), 1))

    @cached_property
    def files(self) -> list[Location]:
        paths = paths_of(self.table)
        return list_files(paths, self.columns.reading, self._listing_notes) if paths else []

    def _stamps(self) -> list[Any] | None:
        """Return what changes with the table, if it lies in files whose storage can tell."""
        if not self.files or not all(can_be_read_again(file) and file.exists() for file in self.files):
            return None
        first, second = ([(file.with_layer(file.url), file.files()) for file in self.files] for _ in range(2))
        return first if first == second else None
