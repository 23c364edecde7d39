"""Passes on a distributed cluster: starting or joining one, and waiting for its work."""

from __future__ import annotations

import asyncio
import logging
import os
import signal
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from dask.task_spec import DataNode
from distributed import Client, KilledWorker, LocalCluster, Security, WorkerPlugin, worker_client
from distributed.utils import silence_logging_cmgr

from daskcenter.clock import poll
from daskcenter.engine.executors import POLL_SECONDS, in_a_task, persisted
from daskcenter.engine.graph import Graph
from daskcenter.engine.worker_checks import WorkerChecks
from daskcenter.errors import DaskcenterError, InputError
from daskcenter.files.location import redact

CONNECT_SECONDS = 5
# The default wait for a worker: enough for a restart, though not for most job queues.
NO_WORKER_SECONDS = 60
# How often a pass asks the scheduler who its workers are. Each time is one round trip.
ROLL_CALL_SECONDS = 0.25
# How long a local worker gets to end before it is killed. With the grace of a signal, that is within 2 s.
STOP_SECONDS = 0.5

_GONE = "the scheduler went away or cancelled the pass. Check the cluster."
_CERTIFICATES_ADVICE = (
    "Set DASK_DISTRIBUTED__COMM__TLS__CA_FILE, DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and "
    "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY to the cluster's files, or in Python pass a Client "
    "made with its Security."
)


@dataclass
class Cluster:
    """An executor on a Dask client. Tasks are deterministic, so a lost worker only costs time.

    Work is submitted whether or not there are workers, since that is what makes an adaptive cluster grow.
    `worker_timeout` is how many seconds it may wait with none.
    """

    client: Client
    worker_timeout: float | None = None

    def __post_init__(self) -> None:
        self._checks = WorkerChecks(self.client)

    @property
    def slots(self) -> int:
        return max(1, sum(self._workers().values()))

    def check(self, probe: Callable[[], str] | None) -> None:
        self._checks.require(probe)
        self._checks.admit(self._workers())

    def hold(self, value: Any) -> Any:
        """Send a value once, and return the future by which later graphs can use it."""
        key = f"held-{uuid.uuid4().hex}"
        with _large_graphs():
            return self.client.get({key: DataNode(key, value)}, [key], sync=False)[0]

    def compute(self, graph: Graph, tick: Callable[[int], None]) -> Any:
        self._refuse_foreign_data(graph)
        self._checks.admit(self._workers())
        keys = [graph.root, *(leaf for leaf in graph.leaves if leaf != graph.root)]
        with _large_graphs():
            root, *pending = self.client.get(graph.tasks, keys, sync=False)
        try:
            for _ in self._polls(root):
                # A future keeps its result in a worker's memory, so drop each one as soon as it is counted.
                pending = [future for future in pending if not future.done()]
                tick(len(keys) - 1 - len(pending))
                poll()
            self._checks.admit(self._workers())  # before any result, or error, of a newcomer is believed
            return root.result()
        except KilledWorker:
            raise DaskcenterError(
                "the same task killed several workers, most likely for lack of memory. "
                "Pass --memory-limit with each worker's memory, or a smaller --block-rows."
            ) from None
        except CancelledError:
            raise DaskcenterError(_GONE) from None
        finally:
            for future in [root, *pending]:
                future.release()

    def _polls(self, root: Any) -> Iterator[None]:
        """Yield at short intervals until `root` is done, unless the cluster stays without workers."""
        timeout = self.worker_timeout or NO_WORKER_SECONDS
        asked = staffed = time.monotonic()
        while not root.done():
            with suppress(TimeoutError):
                root.exception(timeout=POLL_SECONDS)
            yield
            if (now := time.monotonic()) - asked > ROLL_CALL_SECONDS and not root.done():
                self._checks.admit(workers := self._workers())
                asked = now
                if workers:
                    staffed = now
                if now - staffed > timeout:
                    raise DaskcenterError(
                        f"the cluster had no worker for {timeout:g} s. Start one with `dask worker`, "
                        "or wait longer for queued ones with --worker-timeout SECONDS."
                    )

    def _workers(self) -> dict[str, int]:
        """Return each worker's address and number of threads."""
        try:
            return self.client.nthreads()
        except (OSError, AttributeError):  # a client that has lost its scheduler sets it to None
            raise DaskcenterError(_GONE) from None

    def _refuse_foreign_data(self, graph: Graph) -> None:
        for owner in {future.client for future in persisted(graph).values()} - {self.client, None}:
            if owner.scheduler_info().get("id") != self.client.scheduler_info().get("id"):
                raise InputError(
                    "the Dask collection is persisted on another cluster than the one that is to run the "
                    "passes. Pass its own client as `scheduler`, or use `threads`."
                )


@contextmanager
def _large_graphs() -> Iterator[None]:
    """A shared node is as large as it must be. Scattering it instead would not survive a worker."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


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
        stack.callback(cluster.sync, _stop_workers, cluster)
        client = Client(cluster, set_as_default=False)
        stack.callback(client.close)
        yield Cluster(client)


async def _stop_workers(cluster: LocalCluster) -> None:
    """Closing the cluster would wait for seconds on tasks whose pass has been given up."""
    await asyncio.gather(*(nanny.close(timeout=STOP_SECONDS) for nanny in cluster.workers.values()))


@contextmanager
def join(scheduler: Any, worker_timeout: float | None = None) -> Iterator[Cluster]:
    """Use a running cluster, given as an address, a cluster object or a client. That stays open."""
    with ExitStack() as stack:
        if in_a_task():
            stack.enter_context(worker_client())  # gives up this task's thread, which the passes may need
        if isinstance(scheduler, str):
            stack.enter_context(silence_logging_cmgr(logging.CRITICAL))  # failures are raised, in one line
        if not isinstance(scheduler, Client):
            scheduler = _connect(scheduler)
            stack.callback(scheduler.close)
        elif scheduler.status == "closed":
            raise InputError("the Client given as `scheduler` is closed. Pass an open one.")
        with scheduler.as_current():
            yield Cluster(scheduler, worker_timeout)


def _connect(scheduler: Any) -> Client:
    """A cluster object brings its own certificates. An address takes those of Dask's configuration."""
    address = scheduler if isinstance(scheduler, str) else scheduler.scheduler_address
    needs_certificates = isinstance(scheduler, str) and address.startswith(("tls://", "wss://"))
    if needs_certificates:
        _check_certificates(address)
    try:
        return Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise DaskcenterError(
            f"cannot reach a Dask scheduler at {redact(address)}. "
            "Check the address, such as tcp://HOST:8786, and that `dask scheduler` runs there."
            + (" It must also accept this client's certificate." if needs_certificates else "")
        ) from None


def _check_certificates(address: str) -> None:
    try:
        if Security().get_connection_args("client")["ssl_context"] is not None:
            return
        fault = "none are configured"
    except OSError as error:
        fault = f"the configured ones cannot be loaded ({error.strerror})"
    raise InputError(f"{redact(address)} needs certificates, and {fault}. {_CERTIFICATES_ADVICE}")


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
