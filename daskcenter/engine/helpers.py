"""Work outside a pass, such as a network's searches, shared among the threads or workers of a run."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dask.task_spec import List, Task, TaskRef

from daskcenter.engine.executors import Executor, Threads
from daskcenter.engine.graph import Graph
from daskcenter.metrics.travel.network import Helpers

if TYPE_CHECKING:
    from daskcenter.engine.cluster import Cluster


@dataclass
class _OnThreads:
    pool: ThreadPoolExecutor
    value: Any
    slots: int
    least_work: int = 10**6  # some ten times what waking a thread takes

    def map(self, function: Callable[[Any, Any], Any], parts: Sequence[Any]) -> list[Any]:
        return list(self.pool.map(function, [self.value] * len(parts), parts))


@dataclass
class _OnWorkers:
    """`held` is the future of the value. The scheduler keeps its task, so a lost worker only costs time."""

    cluster: Cluster
    held: Any
    least_work: int = 4 * 10**7  # about a round trip through the scheduler

    @property
    def slots(self) -> int:
        return self.cluster.slots

    def map(self, function: Callable[[Any, Any], Any], parts: Sequence[Any]) -> list[Any]:
        root = f"help-{uuid.uuid4().hex}"
        keys = [(root, index) for index in range(len(parts))]
        tasks = {key: Task(key, function, TaskRef(self.held.key), part) for key, part in zip(keys, parts)}
        tasks |= {self.held.key: self.held, root: Task(root, list, List(*map(TaskRef, keys)))}  # type: ignore[dict-item]
        return list(self.cluster.compute(Graph(tasks, root, keys), lambda done: None))


@contextmanager
def helpers_on(executor: Executor, value: Any) -> Iterator[Helpers | None]:
    """Let the executor's threads or workers hold a value. One thread has no helpers."""
    if isinstance(executor, Threads):
        with ThreadPoolExecutor(executor.slots, "daskcenter") as pool:
            yield _OnThreads(pool, value, executor.slots) if executor.slots > 1 else None
        return
    from daskcenter.engine.cluster import Cluster

    assert isinstance(executor, Cluster)
    executor.check(None)
    held = executor.hold(value)
    try:
        yield _OnWorkers(executor, held)
    finally:
        held.release()
