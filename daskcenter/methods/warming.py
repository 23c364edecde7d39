"""Compiling, on an idle core, the kernels that a run needs last.

numba compiles one kernel at a time in a process, so the second core takes a second process. Each warm-up
calls kernels on a few rows, with the types that real runs have.
"""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from daskcenter.clock import Clock
from daskcenter.compiled import on_compiling
from daskcenter.constraints.base import Limit, Rules
from daskcenter.constraints.quotas import Quotas
from daskcenter.metrics.base import Pairs
from daskcenter.metrics.norms import Norm
from daskcenter.metrics.registry import get_metric
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.solvers.bound.primal_dual import Iterate, ascend
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.mean.ties import lower_mean
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.search.parameters import SwapParameters
from daskcenter.solvers.search.swaps import Swaps
from daskcenter.solvers.search.trial import Trial

_LOOP = Pairs.of(np.arange(2), np.arange(2), 2)  # two rows, each of which only its own site covers


def _swaps() -> None:
    trial, rules = Trial(_LOOP, _LOOP, np.ones(2), np.ones(2, np.int64)), Rules.flat(np.zeros(2), 1)
    Swaps(trial, rules, 0.0, np.ones(2), np.arange(1), SwapParameters(), np.random.default_rng(0)).run(1)


def _boxes() -> None:
    points = np.eye(2)
    index = get_metric("euclidean").index(points)
    index.within(points, 1.0)
    index.collected(points, 1.0, np.ones(2))


def _covering_lp() -> None:
    start = Iterate(np.ones(2), np.ones(2), np.ones(1))
    ascend(_LOOP, np.ones(2), 0.0, [Limit.count(np.arange(2), 1)], start, 2)


def _mean() -> None:
    rows = Rows.plain(np.arange(3), np.eye(3))
    cover = Cover(Problem(get_metric("euclidean"), Quotas.at_most(1), 0, rows[:0], 2.0), rows, np.ones(3))
    lower_mean(cover, np.arange(1), Resources(Clock(), 0, 100), 1e6)


WARM_UPS: dict[str, Callable[[], None]] = {
    "swaps": _swaps,
    "boxes": _boxes,
    "lp": _covering_lp,
    "mean": _mean,
}


def warm_ups_for(problem: Problem) -> list[str]:
    """Name the warm-ups whose kernels the solvers will need, in the order in which they do."""
    has_boxes = isinstance(problem.metric, Norm) and not problem.metric.is_wide(problem.fixed.points)
    return [name for name in WARM_UPS if has_boxes or name != "boxes"]


@contextmanager
def compiling_aside(names: Sequence[str]) -> Iterator[None]:
    """Once this process has to compile a kernel for the cache, start another that runs these warm-ups."""
    helpers: list[subprocess.Popen[bytes]] = []

    def start(is_cached: bool) -> None:
        if names and is_cached and not helpers and sys.executable and not hasattr(sys, "frozen"):
            quiet = subprocess.DEVNULL
            with suppress(OSError):  # this process then compiles them itself
                command = [sys.executable, "-P", "-m", __name__, *names]
                helpers.append(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))

    try:
        with on_compiling(start):
            yield
    finally:
        for helper in helpers:
            helper.kill()  # numba renames each file into place, so none is left cut
            helper.wait()


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        WARM_UPS[argument]()
