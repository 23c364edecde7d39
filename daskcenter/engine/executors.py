"""Where the graph of a pass runs: threads here, a distributed cluster in `cluster.py`."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import dask.local
from threadpoolctl import ThreadpoolController

from daskcenter.engine.graph import Graph


class Executor(Protocol):
    """Computes graphs."""

    @property
    def slots(self) -> int:
        """How many tasks run at once."""

    def check(self, probe: Callable[[], str] | None) -> None:
        """Raise a clear error now if tasks could not run, or would get another answer from `probe`."""

    def compute(self, graph: Graph, tick: Callable[[int], None]) -> list[Any]:
        """Return the graph's root. `tick` is told how many blocks are done, and may raise to stop."""


@dataclass
class Threads:
    """Dask's local scheduler, which finishes one subtree before it starts the next."""

    slots: int

    def check(self, probe: Callable[[], str] | None) -> None:
        """Threads have all that this process has."""

    def compute(self, graph: Graph, tick: Callable[[int], None]) -> list[Any]:
        leaves, done = set(graph.leaves), 0

        def after_task(key: Any, *_: Any) -> None:
            nonlocal done
            done += key in leaves
            tick(done)

        callbacks = [(None, None, None, after_task, None)]
        if self.slots == 1 or len(leaves) == 1:
            return dask.local.get_sync(graph.tasks, graph.root, callbacks=callbacks)
        # Blocks are the parallelism: BLAS threads on top of them would only fight for the cores.
        with self._pools.limit(limits=1), ThreadPoolExecutor(self.slots, "daskcenter") as pool:
            return dask.local.get_async(pool.submit, self.slots, graph.tasks, graph.root, callbacks=callbacks)

    @cached_property
    def _pools(self) -> ThreadpoolController:
        return ThreadpoolController()
