"""What a solve may use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

from daskcenter.clock import Clock, is_due
from daskcenter.coreset.traversal import on_threads

_POLL_SECONDS = 0.1
_Part = TypeVar("_Part")
_Result = TypeVar("_Result")


@cache
def load_error() -> str | None:
    """Load OR-Tools, or say why that fails. It does once a library with another build of HiGHS is loaded."""
    try:
        import ortools.sat.python.cp_model  # noqa: F401
    except (ImportError, OSError) as error:
        return f"OR-Tools could not be loaded ({error}). Import ortools before highspy, or reinstall it."
    return None


def stoppably(solve: Callable[[], _Result], stop: Callable[[], object]) -> _Result:
    """Run a solver of OR-Tools in a thread, so that this one can stop it when time is up."""
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(solve)
        try:
            while wait([solving], timeout=_POLL_SECONDS).not_done:
                if is_due():
                    stop()
        finally:
            stop()
        return solving.result()


@dataclass(frozen=True)
class Resources:
    """Time, a seed, room for `entries` pairs of a row and a site, and threads. No answer depends on those."""

    clock: Clock
    seed: int
    entries: int
    threads: int = 1

    def map(self, function: Callable[[_Part], _Result], parts: Sequence[_Part]) -> list[_Result]:
        """Apply a function to each part, on all threads, and return the results in order."""
        if self.threads == 1 or len(parts) <= 1:
            return [function(part) for part in parts]
        with on_threads(self.threads) as spread:
            return list(spread(function, parts))
