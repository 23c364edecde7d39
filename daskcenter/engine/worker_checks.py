"""Whether each worker of a cluster runs this code and sees this input, whenever it joins."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from distributed import Client

from daskcenter import __version__
from daskcenter.errors import DaskcenterError


class WorkerChecks:
    """Checks the scheduler once, and each worker when it is first seen."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._probe: Callable[[], str] | None = None
        self._expected = ""
        self._admitted: set[str] = set()
        self._knows_scheduler = False

    def require(self, probe: Callable[[], str] | None) -> None:
        """From now on, a worker must get the same answer from `probe` as this process does."""
        if probe is not None:
            self._probe, self._expected, self._admitted = probe, probe(), set()

    def admit(self, workers: Iterable[str]) -> None:
        """Raise a clear error if any of these workers is unfit."""

        # A local function is pickled by value, so it runs even where the package is missing.
        def version() -> str | None:
            try:
                return __import__("daskcenter").__version__
            except (ImportError, AttributeError):
                return None

        answers = self._ask(set(workers) - self._admitted, version)
        for address, found in answers.items():
            _check_version(f"worker {address}", found)
        if not self._knows_scheduler:
            _check_version("the scheduler", self._client.run_on_scheduler(version))
            self._knows_scheduler = True
        if self._probe is not None:
            answers = self._ask(answers, _answer_or_error, self._probe)
            for address, seen in answers.items():
                _check_view(address, seen, self._expected)
        self._admitted.update(answers)

    def _ask(self, workers: Iterable[str], *call: Any) -> dict[str, Any]:
        """Return the answers of those workers that are still there."""
        addresses = sorted(workers)
        answers = self._client.run(*call, workers=addresses, on_error="return") if addresses else {}
        return {address: answer for address, answer in answers.items() if not isinstance(answer, OSError)}


def _check_version(place: str, found: str | None) -> None:
    if found != __version__:
        has = "lacks the daskcenter package" if found is None else f"has daskcenter {found}"
        raise DaskcenterError(f"{place} {has}. Install daskcenter {__version__} on the whole cluster.")


def _check_view(address: str, seen: str | Exception, expected: str) -> None:
    if seen != expected:
        # zarr reads the chunks that it cannot find as fill values, with no error.
        detail = f"It said: {seen}" if isinstance(seen, Exception) else "It reads other values there."
        raise DaskcenterError(
            f"worker {address} cannot see the input that this process sees. Run `daskcenter ingest` "
            f"to a place that all workers share, and solve that store. {detail}"
        )


def _answer_or_error(probe: Callable[[], str]) -> str | Exception:
    """Return a failure instead of raising it, which would log a traceback on the worker."""
    try:
        return probe()
    except DaskcenterError as error:
        return error
