"""A pass: one read of all rows, as a function of one block and a merge of its results."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from daskcenter.clock import Clock, Interrupted, poll
from daskcenter.engine.executors import Executor, Threads
from daskcenter.engine.graph import Blocks, Graph, Steps, task_span
from daskcenter.engine.steady import InputWatch
from daskcenter.errors import InputError
from daskcenter.rows import Rows

if TYPE_CHECKING:
    from daskcenter.engine.cache import BlockCache
    from daskcenter.engine.checkpoint import Checkpoint

T = TypeVar("T")

# Told the label of the running pass, the blocks done, and the blocks in all (0 if unknown).
OnBlock = Callable[[str, int, int], None]

NO_ROWS = "no rows are left to use. The input is empty, or every row has a missing value."


class Passes(Protocol):
    """Runs passes over the rows, and counts them."""

    @property
    def count(self) -> int: ...

    @property
    def n_blocks(self) -> int: ...

    def run(
        self,
        label: str,
        per_block: Callable[[Rows], T],
        merge: Callable[[Sequence[T]], T],
        reusable: str | None = None,
    ) -> T:
        """Apply `per_block` to each block that has rows, and `merge` the results in block order.

        Both must be picklable, and `merge` never gets fewer than two results. `reusable` promises
        that a block's result depends only on that key and the block, so that it may be cached.
        """


def unwatched(label: str, done: int, total: int) -> None:
    pass


@dataclass
class TreePasses:
    """Passes as a tree-reduce on Dask. `prepare` turns what a block reads into `Rows`."""

    blocks: Blocks
    prepare: Callable[[Any], Any]
    executor: Executor
    clock: Clock
    on_block: OnBlock = unwatched
    checkpoint: Checkpoint | None = None
    cache: BlockCache | None = None
    count: int = 0

    def __post_init__(self) -> None:
        self.n_blocks = len(self.blocks)
        self.watch = InputWatch(self.blocks.parts)

    def run(
        self,
        label: str,
        per_block: Callable[[Rows], T],
        merge: Callable[[Sequence[T]], T],
        reusable: str | None = None,
    ) -> T:
        compute = partial(self._reduce, label, self._steps(per_block, merge), reusable)
        if self.checkpoint is None:
            result = compute()
        else:
            result = self.checkpoint.replay(self.count, (label, per_block, merge), compute)
        self.count += 1
        return result

    def each(self, label: str, per_block: Callable[[Rows], T], most: int = sys.maxsize) -> Iterator[T]:
        """Yield each block's result in order, with only a few of them, and `most` at most, in memory."""
        return self._in_order(label, per_block, min(2 * self.executor.slots, most))

    def read(self) -> Iterator[Rows]:
        """Yield the blocks that have rows, in order, one at a time."""
        return self._in_order(None, unchanged, 1)

    def _steps(self, per_block: Callable[[Rows], T], merge: Callable[[Sequence[T]], T] | None) -> Steps:
        return Steps(self.prepare, per_block, merge, self.watch.needs_checksums)

    def _in_order(self, label: str | None, per_block: Callable[[Rows], T], window: int) -> Iterator[T]:
        steps = self._steps(per_block, None)
        for start in range(0, self.n_blocks, window):
            yield from self._compute(label, self.blocks.collect(steps, start, start + window), start)
        self.watch.check_files()

    def _reduce(self, label: str, steps: Steps, reusable: str | None) -> Any:
        slots = None
        if reusable is not None and self.cache is not None and not self.blocks.lazy:
            slots = self.cache.slots((reusable, self.prepare), self.blocks.parts)
        began = self.clock.elapsed()
        graph = self.blocks.reduce(steps, slots, task_span(self.n_blocks, self.executor.slots))
        results = self._compute(label, graph, 0)
        self.clock.pass_seconds = self.clock.elapsed() - began
        self.watch.check_files()
        if not results:
            raise InputError(NO_ROWS)
        return results[0]

    def _compute(self, label: str | None, graph: Graph, before: int) -> list[Any]:
        """After a signal no block is begun, and those in progress get a moment to finish the pass."""
        told = -1

        def tick(done: int) -> None:
            nonlocal told
            done = min(done * graph.span, self.n_blocks)
            if label is not None:
                self.on_block(label, before + done, self.n_blocks)
            if done > told and before + done < self.n_blocks:
                _stop_if_interrupted(self.clock)
            told = done

        tick(0)
        output = self.executor.compute(graph, tick)
        self.watch.check_blocks(output.checksums)
        return output.results


@dataclass
class FoldPasses:
    """Passes that fold the blocks left to right in this thread: `merge([so_far, next_result])`."""

    read: Callable[[], Iterable[Rows]]
    clock: Clock
    on_block: OnBlock = unwatched
    n_blocks: int = 0  # of a stream, unknown until it has been read
    count: int = 0

    def run(
        self,
        label: str,
        per_block: Callable[[Rows], T],
        merge: Callable[[Sequence[T]], T],
        reusable: str | None = None,
    ) -> T:
        so_far: list[T] = []
        done = 0
        for done, rows in enumerate(self.read(), start=1):
            _stop_if_interrupted(self.clock)
            poll()
            if len(rows):
                result = per_block(rows)
                so_far = [merge([*so_far, result]) if so_far else result]
            self.on_block(label, done, self.n_blocks)
        if not so_far:
            raise InputError(NO_ROWS)
        self.n_blocks = done
        self.count += 1
        return so_far[0]


def _stop_if_interrupted(clock: Clock) -> None:
    if clock.interrupted:
        raise Interrupted


@dataclass(frozen=True)
class _PreparedBlock:
    rows: Rows

    def read(self) -> Rows:
        return self.rows


def unchanged(block: T) -> T:
    return block


def _alone(rows: Rows) -> tuple[Rows, ...]:
    return (rows,)


def _together(parts: Sequence[tuple[Rows, ...]]) -> tuple[Rows, ...]:
    return tuple(rows for part in parts for rows in part)


def read_all(passes: Passes) -> list[Rows]:
    """Bring all blocks to the driver, in one pass."""
    return list(passes.run("reading", _alone, _together))


def in_memory(blocks: Sequence[Rows], clock: Clock | None = None, threads: int = 1) -> TreePasses:
    """Return passes over blocks that are prepared already."""
    parts = Blocks([_PreparedBlock(rows) for rows in blocks])
    return TreePasses(parts, unchanged, Threads(threads), clock or Clock())
