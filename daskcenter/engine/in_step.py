"""Run several methods on the same rows, so that one read serves a pass of each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from queue import SimpleQueue
from threading import Thread
from typing import Any, Generic, TypeVar

from daskcenter.clock import Interrupted
from daskcenter.engine.passes import Passes
from daskcenter.metrics.base import Index, Metric
from daskcenter.rows import Rows

T = TypeVar("T")
# While passes share a block, the index that the first of them has made.
_shared: ContextVar[list[Index] | None] = ContextVar("shared index", default=None)


def index_of(metric: Metric, rows: Rows) -> Index:
    """Return an index of a block. Passes that run in step have one metric, and sort the block only once."""
    shared = _shared.get()
    if shared is None:
        return metric.index(rows.points)
    if not shared or shared[0].points is not rows.points:
        shared[:] = [metric.index(rows.points)]
    return shared[0]


@dataclass(frozen=True)
class _Pass:
    label: str
    per_block: Callable[[Rows], Any]
    merge: Callable[[Sequence[Any]], Any]
    reusable: str | None


@dataclass(frozen=True)
class _Joined:
    passes: list[_Pass]

    def __call__(self, rows: Rows) -> list[Any]:
        token = _shared.set([])
        try:
            return [one.per_block(rows) for one in self.passes]
        finally:
            _shared.reset(token)

    def merge(self, parts: Sequence[list[Any]]) -> list[Any]:
        return [one.merge(results) for one, results in zip(self.passes, zip(*parts))]


class _Job(Generic[T]):
    """A method as a coroutine. Its thread stops at each pass, until it is resumed with the result."""

    def __init__(self, work: Callable[[Passes], T], passes: Passes) -> None:
        self._asked: SimpleQueue[_Pass | BaseException | None] = SimpleQueue()
        self._answers: SimpleQueue[Any] = SimpleQueue()
        self._thread = Thread(target=copy_context().run, args=(self._work, work), daemon=True)
        self.count, self.n_blocks = 0, passes.n_blocks

    def resume(self, answer: Any) -> None:
        """Start, or hand over the result of the pass that was asked for."""
        if self._thread.ident is None:
            self._thread.start()
        else:
            self._answers.put(answer)

    def wait(self) -> _Pass | None:
        """Return the next pass that is asked for, or None once there is a `result`."""
        if isinstance(asked := self._asked.get(), BaseException):
            raise asked
        return asked

    def cancel(self) -> None:
        self._answers.put(Interrupted())

    def run(
        self,
        label: str,
        per_block: Callable[[Rows], Any],
        merge: Callable[[Sequence[Any]], Any],
        reusable: str | None = None,
    ) -> Any:
        self._asked.put(_Pass(label, per_block, merge, reusable))
        if isinstance(answer := self._answers.get(), Interrupted):
            self.cancel()  # and so is any later pass
            raise answer
        self.count += 1
        return answer

    def _work(self, work: Callable[[Passes], T]) -> None:
        try:
            self.result = work(self)
            self._asked.put(None)
        except BaseException as error:
            self._asked.put(error)


def in_step(passes: Passes, works: Sequence[Callable[[Passes], T]], lanes: int, most: int) -> Iterator[T]:
    """Yield each work's result as it ends. Up to `lanes` compute at once, and about `most` share a pass.

    A reusable pass is run once, as the first work asks for it, and so must suit the others too.
    """
    jobs, reused = [_Job(work, passes) for work in works], dict[str, Any]()
    ready: list[tuple[_Job[T], Any]] = [(job, None) for job in jobs]
    try:
        while ready:
            waiting: list[tuple[_Job[T], _Pass]] = []
            while ready and len(waiting) < most:
                wave, ready = ready[:lanes], ready[lanes:]
                for job, asked in _advance(wave, passes, reused):
                    if asked is None:
                        yield job.result
                    else:
                        waiting.append((job, asked))
            if waiting:
                joined = _Joined([asked for _, asked in waiting])
                answers = passes.run(joined.passes[0].label, joined, joined.merge)
                ready[:0] = [(job, answer) for (job, _), answer in zip(waiting, answers)]
    finally:
        for job in jobs:
            job.cancel()


def _advance(
    wave: list[tuple[_Job[T], Any]], passes: Passes, reused: dict[str, Any]
) -> Iterator[tuple[_Job[T], _Pass | None]]:
    """Run some jobs side by side, until each has ended or asks for a pass of its own."""
    while wave:
        for job, answer in wave:
            job.resume(answer)
        stopped, wave = [(job, job.wait()) for job, _ in wave], []
        for job, asked in stopped:
            if asked is None or asked.reusable is None:
                yield job, asked
                continue
            if asked.reusable not in reused:
                reused[asked.reusable] = passes.run(asked.label, asked.per_block, asked.merge, asked.reusable)
            wave.append((job, reused[asked.reusable]))
