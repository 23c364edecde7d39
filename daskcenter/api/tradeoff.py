"""Rounds against memory: run the paper's algorithms on each schedule, each in a process of its own."""

from __future__ import annotations

import multiprocessing
import threading
import time
import tracemalloc
from collections.abc import Iterator, Mapping, Sequence
from multiprocessing.connection import Connection
from typing import Any

import psutil

from daskcenter.api.conflicts import PAPER_METHODS
from daskcenter.api.options import Options
from daskcenter.api.solving import run
from daskcenter.clock import Interrupted
from daskcenter.data.sources import is_one_shot
from daskcenter.errors import DaskcenterError, InputError
from daskcenter.methods.schedules import Power
from daskcenter.report.progress import Watcher
from daskcenter.report.tradeoff import Measurement


def plan_runs(source: Any, values: Mapping[str, Any], etas: Sequence[float]) -> list[dict[str, Any]]:
    """Return the options of each run, all checked. A matroid's algorithms have no schedule, and run once."""
    if is_one_shot(source):
        raise InputError("tradeoff reads its input many times. Give a file or a store, not standard input.")
    if values.get("schedule") is not None:
        raise InputError("tradeoff chooses the schedules. Give --eta instead of --schedule.")
    if values.get("method") not in (None, *PAPER_METHODS):
        raise InputError(
            f"tradeoff runs the paper's methods. Leave out --method, or give {' or '.join(PAPER_METHODS)}."
        )
    schedules = ["doubling", *dict.fromkeys(str(Power(eta)) for eta in sorted(etas))]
    runs = [
        {**values, "method": method, "schedule": schedule, "threads": 1}
        for method in ([values["method"]] if values.get("method") else PAPER_METHODS)
        for schedule in (schedules if values.get("budget") is not None else [None])
    ]
    Options.of(runs[0])
    return runs


def measure_runs(source: Any, runs: Sequence[Mapping[str, Any]]) -> Iterator[Measurement]:
    """Yield each run's figures."""
    for values in runs:
        yield _in_new_process(source, values)


def _in_new_process(source: Any, values: Mapping[str, Any]) -> Measurement:
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_report, args=(sender, source, values), daemon=True)
    process.start()
    sender.close()
    try:
        answer = receiver.recv()
    except EOFError:
        raise DaskcenterError("a run ended with no result. If memory ran out, pass --memory-limit.") from None
    except BaseException:
        process.terminate()
        raise
    finally:
        process.join()
    if isinstance(answer, Exception):
        raise answer
    return answer


def _report(sender: Connection, source: Any, values: Mapping[str, Any]) -> None:
    try:
        sender.send(_measure(source, values))
    except KeyboardInterrupt:
        sender.send(Interrupted("interrupted."))
    except (DaskcenterError, OSError, MemoryError) as error:
        sender.send(error)


def _measure(source: Any, values: Mapping[str, Any]) -> Measurement:
    # A small run first, so that loading libraries and kernels counts as neither time nor local memory.
    run(source, Options.of({**values, "method": "stream", "coreset_size": 64, "delta": 1}))
    options, meter, began = Options.of(values), _Meter(), time.process_time()
    result = run(source, options, meter)
    return Measurement(
        method=options.method,
        schedule=values["schedule"] or "none",
        iterations=len(result.rounds),
        rounds=len(result.rounds) * (2 if options.method == "mapreduce" else 1),
        passes=result.passes,
        largest_tau=max(state.tau for state in result.rounds),
        largest_coreset=max(state.coreset_size for state in result.rounds),
        local_memory_mb=round(tracemalloc.get_traced_memory()[1] / 1e6, 1),
        peak_memory_mb=round(meter.peak / 1e6, 1),
        seconds=round(result.seconds, 2),
        cpu_seconds=round(time.process_time() - began, 2),
        radius=result.radius,
        lower_bound=result.lower_bound,
        status=result.status,
    )


class _Meter(Watcher):
    """Traces allocations and samples resident memory from the first pass on, so after any parsing."""

    def __init__(self) -> None:
        self.peak = 0

    def on_block(self, label: str, done: int, total: int) -> None:
        if not self.peak:
            tracemalloc.start()
            self.peak = psutil.Process().memory_info().rss
            threading.Thread(target=self._sample, daemon=True).start()

    def _sample(self) -> None:
        process = psutil.Process()
        while True:
            self.peak = max(self.peak, process.memory_info().rss)
            time.sleep(0.02)
