"""The task graph of a pass."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from dask.core import get_dependencies
from dask.task_spec import DataNode, Task, TaskRef

from daskcenter.clock import poll
from daskcenter.data.checksum import checksum

if TYPE_CHECKING:
    from daskcenter.engine.cache import Slot

# Each level of merging loosens a coreset's cell radii, so the tree is wide and shallow.
FAN_IN = 16
# A block takes its thread at least as long as so many tasks take the scheduler: 0.2 s beside 2 ms, measured.
TASKS_PER_BLOCK = 100
# A larger graph takes many seconds to submit, however few threads there are, or however many are yet to join.
MOST_TASKS = 2**14


def task_span(n_blocks: int, slots: float) -> int:
    """Return the blocks that one task is to fold, for a cluster with so many threads: a power of `FAN_IN`.

    A pass takes as long as its scheduling, or as each thread's share of the blocks and one last task.
    """
    spans = (FAN_IN**level for level in range(n_blocks.bit_length() + 1))
    return min(
        (span for span in spans if n_blocks <= span * MOST_TASKS),
        key=lambda span: max(n_blocks / span, (n_blocks / slots + span) * TASKS_PER_BLOCK),
    )


@dataclass(frozen=True)
class Steps:
    """What all tasks of a pass share. It is one node, so it travels to each worker once."""

    prepare: Callable[[Any], Any]
    per_block: Callable[[Any], Any]
    merge: Callable[[Sequence[Any]], Any] | None
    with_checksums: bool = False


@dataclass(frozen=True)
class TaskOutput:
    """What a task returns: the results of its blocks, and their checksums by block number, if asked for.

    A block with no rows has no result. A result may itself be None, so None could not mark such a block.
    """

    results: list[Any]
    checksums: dict[int, int]


@dataclass(frozen=True)
class Graph:
    """Dask tasks, the key of the answer, and the keys of the tasks that each handle `span` blocks."""

    tasks: dict[Any, Any]
    root: Any
    leaves: list[Any]
    span: int = 1


class Blocks:
    """The blocks of the input: objects that `read()` a batch, or Dask delayed batches."""

    def __init__(self, parts: Sequence[Any]) -> None:
        self.parts = parts
        self.lazy = bool(parts) and hasattr(parts[0], "__dask_graph__")

    def __len__(self) -> int:
        return len(self.parts)

    def reduce(self, steps: Steps, slots: Sequence[Slot | None] | None = None, span: int = 1) -> Graph:
        """Return the tree that merges all blocks. Its shape depends only on their number.

        A task folds a whole subtree of `span` blocks, so the merges are the same for every span. The blocks
        of a Dask collection have tasks of their own anyway.
        """
        span = 1 if self.lazy else span
        tasks, shared, leaves = self._map(steps, range(0, len(self), span), slots)
        level, depth = leaves, 0
        while len(level) != 1:
            groups = [level[start : start + FAN_IN] for start in range(0, len(level), FAN_IN)] or [[]]
            level = [(f"merge{depth}-{shared.key}", index) for index in range(len(groups))]
            for key, group in zip(level, groups):
                tasks[key] = Task(key, _merge, shared, *map(TaskRef, group))
            depth += 1
        return Graph(tasks, level[0], leaves, span)

    def collect(self, steps: Steps, start: int, stop: int) -> Graph:
        """Return the graph that lists the results of some blocks, unmerged."""
        tasks, shared, leaves = self._map(steps, range(start, min(stop, len(self))), None)
        root = f"collect-{shared.key}"
        tasks[root] = Task(root, _join, *map(TaskRef, leaves))
        return Graph(tasks, root, leaves)

    def values(self) -> Graph:
        """Return the graph that lists what the delayed objects themselves compute to."""
        tasks, root = self._upstream(range(len(self))), f"values-{uuid.uuid4().hex}"
        keys = [part.key for part in self.parts]
        tasks[root] = Task(root, _listed, *map(TaskRef, keys))
        return Graph(tasks, root, keys)

    def _map(
        self, steps: Steps, indices: range, slots: Sequence[Slot | None] | None
    ) -> tuple[dict[Any, Any], TaskRef, list[Any]]:
        # Fresh keys: a scheduler must never answer from an earlier pass over a store since rewritten.
        name = uuid.uuid4().hex
        tasks = self._upstream(indices) if self.lazy else {}
        tasks[name] = DataNode(name, steps)
        shared, leaves = TaskRef(name), [(f"block-{name}", index) for index in indices]
        for key, index in zip(leaves, indices):
            if self.lazy:
                tasks[key] = Task(key, _apply, shared, TaskRef(self.parts[index].key))
            else:
                own = range(index, min(index + indices.step, len(self)))
                blocks = [(block, self.parts[block], slots[block] if slots else None) for block in own]
                tasks[key] = Task(key, _fold, shared, blocks, indices.step)
        return tasks, shared, leaves

    def _upstream(self, indices: range) -> dict[Any, Any]:
        """Return the tasks of the user's collection that these blocks need."""
        tasks: dict[Any, Any] = {}
        wanted = [self.parts[index].key for index in indices]
        while wanted:
            key = wanted.pop()
            if key not in tasks and key in self._collection:
                tasks[key] = self._collection[key]
                wanted.extend(get_dependencies(self._collection, key))
        return tasks

    @cached_property
    def _collection(self) -> dict[Any, Any]:
        from dask.highlevelgraph import HighLevelGraph

        return dict(HighLevelGraph.merge(*(part.__dask_graph__() for part in self.parts)))


def _apply(steps: Steps, batch: Any) -> TaskOutput:
    rows = steps.prepare(batch)
    return TaskOutput([steps.per_block(rows)] if len(rows) else [], {})


def _fold(steps: Steps, blocks: list[tuple[int, Any, Slot | None]], span: int) -> TaskOutput:
    if span == 1:
        poll()
        return _read_and_apply(steps, *blocks[0])
    span //= FAN_IN
    return _merge(steps, *(_fold(steps, blocks[at : at + span], span) for at in range(0, len(blocks), span)))


def _read_and_apply(steps: Steps, index: int, part: Any, slot: Slot | None) -> TaskOutput:
    checksums = {}

    def compute() -> list[Any]:
        batch = part.read()
        if steps.with_checksums:
            checksums[index] = checksum(batch)
        return _apply(steps, batch).results

    return TaskOutput(compute() if slot is None else slot.load_or(compute), checksums)


def _listed(*values: Any) -> list[Any]:
    return list(values)


def _join(*outputs: TaskOutput) -> TaskOutput:
    checksums = {index: value for output in outputs for index, value in output.checksums.items()}
    return TaskOutput([result for output in outputs for result in output.results], checksums)


def _merge(steps: Steps, *outputs: TaskOutput) -> TaskOutput:
    joined = _join(*outputs)
    if len(joined.results) > 1 and steps.merge:
        return TaskOutput([steps.merge(joined.results)], joined.checksums)
    return joined
