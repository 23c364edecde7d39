"""Where the graph of a pass runs: threads here, a distributed cluster in `cluster.py`."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import nullcontext
from contextvars import copy_context
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import dask.local
from dask.task_spec import Task
from threadpoolctl import ThreadpoolController

from daskcenter.clock import Interrupted, poll, until
from daskcenter.engine.graph import Blocks, Graph

# How often the driver looks up from a pass, for progress and signals.
POLL_SECONDS = 0.05
# How long a pass that has failed waits for its other tasks. Most stop at their next `poll`, well within it.
WIND_DOWN_SECONDS = 0.25


class Executor(Protocol):
    """Computes graphs."""

    @property
    def slots(self) -> int:
        """How many tasks run at once."""

    def check(self, probe: Callable[[], str] | None) -> None:
        """Raise a clear error now if tasks could not run, or would get another answer from `probe`."""

    def compute(self, graph: Graph, tick: Callable[[int], None]) -> Any:
        """Return the graph's root. `tick` is told often how many leaves are done, and may raise to stop."""


def compute_all(executor: Executor, delayed: Sequence[Any]) -> list[Any]:
    """Do what `dask.compute` does, but on this executor."""
    return executor.compute(Blocks(delayed).values(), lambda done: None)


@dataclass
class Threads:
    """Dask's local scheduler, which finishes one subtree before it starts the next.

    The calling thread runs no task. So it hears a signal even while a kernel or a read takes long.
    """

    slots: int

    def check(self, probe: Callable[[], str] | None) -> None:
        """Threads have all that this process has."""

    def compute(self, graph: Graph, tick: Callable[[int], None]) -> Any:
        leaves, done, lock, crew = set(graph.leaves), 0, threading.Lock(), _Crew()

        def report(key: Any = None, *_: Any) -> None:
            nonlocal done
            with lock:
                if crew.dismissed.is_set():
                    raise Interrupted
                done += key in leaves
                tick(done)

        fetched = {key: Task(key, partial(_fetch, future)) for key, future in persisted(graph).items()}
        is_serial = self.slots == 1 or len(leaves) == 1
        get = dask.local.get_sync if is_serial else partial(dask.local.get_async, crew.submit, self.slots)
        callbacks = [(None, None, None, report, None)]
        # Blocks are the parallelism: BLAS threads on top of them would only fight for the cores.
        with nullcontext() if is_serial else self._pools.limit(limits=1):
            try:
                root = crew.submit(partial(get, graph.tasks | fetched, graph.root, callbacks=callbacks))
                while not wait([root], POLL_SECONDS).done:
                    report()
                    poll()
                return root.result()
            finally:
                crew.dismiss()

    @cached_property
    def _pools(self) -> ThreadpoolController:
        return ThreadpoolController()


class _Crew:
    """A thread for each call. Unlike a `ThreadPoolExecutor`'s, one that hangs does not hold up the exit."""

    def __init__(self) -> None:
        self.dismissed = threading.Event()
        self._running: set[Future[Any]] = set()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        def work() -> None:
            try:
                with until(self.dismissed.is_set):
                    future.set_result(function(*arguments))
            except BaseException as error:
                future.set_exception(error)

        future: Future[Any] = Future()
        self._running.add(future)
        future.add_done_callback(self._running.discard)
        # The caller's context holds what may end its work, which is meant for its tasks too.
        threading.Thread(target=copy_context().run, args=[work], name="daskcenter", daemon=True).start()
        return future

    def dismiss(self) -> None:
        self.dismissed.set()
        wait(self._running.copy(), WIND_DOWN_SECONDS)


def in_a_task() -> bool:
    """Say whether a Dask worker is running this code."""
    try:
        return "distributed" in sys.modules and sys.modules["distributed"].get_worker() is not None
    except ValueError:
        return False


def persisted(graph: Graph) -> dict[Any, Any]:
    """Return the nodes of a graph whose values a cluster holds."""
    # Whoever has such nodes has imported distributed. Nobody else should pay for that import.
    if (kind := getattr(sys.modules.get("distributed"), "Future", None)) is None:
        return {}
    return {key: node for key, node in graph.tasks.items() if isinstance(node, kind)}


def _fetch(future: Any) -> Any:
    return future.result()
