"""Passes on a distributed cluster: starting or joining one, checking it, and waiting for its work."""

from __future__ import annotations

import logging
import os
import signal
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from distributed import Client, KilledWorker, LocalCluster, WorkerPlugin
from distributed.utils import silence_logging_cmgr

from daskcenter import __version__
from daskcenter.engine.graph import Graph
from daskcenter.errors import DaskcenterError
from daskcenter.files.location import redact

CONNECT_SECONDS = 5
NO_WORKER_SECONDS = 60
POLL_SECONDS = 0.05


@dataclass
class Cluster:
    """An executor on a Dask client. Tasks are deterministic, so a lost worker only costs time."""

    client: Client

    @property
    def slots(self) -> int:
        return max(1, self._threads())

    def compute(self, graph: Graph, tick: Callable[[int], None]) -> list[Any]:
        keys = [graph.root, *(leaf for leaf in graph.leaves if leaf != graph.root)]
        with warnings.catch_warnings():
            # The shared node is as large as it must be. Scattering it instead would not survive a worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            root, *pending = self.client.get(graph.tasks, keys, sync=False)
        try:
            for _ in self._polls(root):
                # A future keeps its result in a worker's memory, so drop each one as soon as it is counted.
                pending = [future for future in pending if not future.done()]
                tick(len(keys) - 1 - len(pending))
            return root.result()
        except KilledWorker:
            raise DaskcenterError(
                "the same task killed several workers, most likely for lack of memory. "
                "Pass --memory-limit with each worker's memory, or a smaller --block-rows."
            ) from None
        except CancelledError:
            raise DaskcenterError(
                "the scheduler went away or cancelled the pass. Check the cluster."
            ) from None
        finally:
            for future in [root, *pending]:
                future.release()

    def _polls(self, root: Any) -> Iterator[None]:
        """Yield at short intervals until `root` is done, unless the cluster stays without workers."""
        checked = staffed = time.monotonic()
        while not root.done():
            with suppress(TimeoutError):
                root.exception(timeout=POLL_SECONDS)
            yield
            if (now := time.monotonic()) - checked > 1 and not root.done():
                checked, staffed = now, now if self._threads() else staffed
                if now - staffed > NO_WORKER_SECONDS:
                    raise DaskcenterError(
                        f"the cluster had no worker for {NO_WORKER_SECONDS} s. Start one: `dask worker`."
                    )

    def _threads(self) -> int:
        try:
            return sum(self.client.nthreads().values())
        except (OSError, AttributeError):  # a client that has lost its scheduler sets it to None
            raise CancelledError from None

    def check(self, probe: Callable[[], str] | None) -> None:
        self._check_versions()
        if probe is None:
            return
        expected = probe()
        for address, seen in self.client.run(_answer_or_error, probe).items():
            if seen != expected:
                # zarr reads the chunks that it cannot find as fill values, with no error.
                detail = f"It said: {seen}" if isinstance(seen, Exception) else "It reads other values there."
                raise DaskcenterError(
                    f"worker {address} cannot see the input that this process sees. Run `daskcenter ingest` "
                    f"to a place that all workers share, and solve that store. {detail}"
                )

    def _check_versions(self) -> None:
        # A local function is pickled by value, so it runs even where the package is missing.
        def version() -> str | None:
            try:
                return __import__("daskcenter").__version__
            except (ImportError, AttributeError):
                return None

        found = {f"worker {address}": other for address, other in self.client.run(version).items()}
        for place, other in {**found, "the scheduler": self.client.run_on_scheduler(version)}.items():
            if other != __version__:
                has = "lacks the daskcenter package" if other is None else f"has daskcenter {other}"
                raise DaskcenterError(
                    f"{place} {has}. Install daskcenter {__version__} on the whole cluster."
                )


def _answer_or_error(probe: Callable[[], str]) -> str | Exception:
    """Return a failure instead of raising it, which would log a traceback on the worker."""
    try:
        return probe()
    except DaskcenterError as error:
        return error


class _LeaveCtrlCToTheDriver(WorkerPlugin):
    """A terminal sends Ctrl-C to the workers too, but they are needed until the driver closes them."""

    def setup(self, worker: Any) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def start(workers: int, threads: int, memory_limit: int | None) -> Iterator[Cluster]:
    """Run worker processes on this machine, listening on loopback only."""
    with ExitStack() as stack:
        stack.enter_context(_environment_kept())
        try:
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=threads,
                memory_limit=memory_limit or "auto",
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
                plugins=[_LeaveCtrlCToTheDriver()],
            )
        except RuntimeError as error:
            raise DaskcenterError(
                f"the local workers did not start ({error}). "
                'In a script, put the call under `if __name__ == "__main__":`.'
            ) from error
        stack.enter_context(cluster)
        client = Client(cluster, set_as_default=False)
        stack.callback(client.close)
        yield Cluster(client)


@contextmanager
def join(scheduler: str | Client) -> Iterator[Cluster]:
    """Use a running cluster, for Dask collections too. A client that is given stays open."""
    with ExitStack() as stack:
        if isinstance(scheduler, str):
            stack.enter_context(silence_logging_cmgr(logging.CRITICAL))  # failures are raised, in one line
            scheduler = _connect(scheduler)
            stack.callback(scheduler.close)
        with scheduler.as_current():
            yield Cluster(scheduler)


def _connect(address: str) -> Client:
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise DaskcenterError(
            f"cannot reach a Dask scheduler at {redact(address)}. "
            "Check the address, such as tcp://HOST:8786, and that `dask scheduler` runs there."
        ) from None


@contextmanager
def _environment_kept() -> Iterator[None]:
    """Undo the thread limits that Dask sets in this process's environment for its workers."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in set(os.environ) - set(before):
            del os.environ[name]
        os.environ.update(before)
