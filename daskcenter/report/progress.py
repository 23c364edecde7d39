"""What a run is doing, while it does it."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Self

from daskcenter.compiled import on_compiling
from daskcenter.methods.run import Round

_COMPILING = "Compiling kernels for this machine. Later runs of this kind start at once."
_NOT_CACHED = "Compiling kernels. To keep them for later runs, set NUMBA_CACHE_DIR to a writable folder."


class Watcher:
    """Is told of a run's progress, and by itself ignores it. A context manager."""

    def on_block(self, label: str, done: int, total: int) -> None:
        """`done` of the `total` blocks of a pass are finished. The total of a stream is 0."""

    def on_round(self, state: Round) -> None:
        """A round has ended."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass


class Display(Watcher):
    """One live line on standard error, which is gone when the run ends."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        self._progress = Progress(
            SpinnerColumn(),
            TextColumn("{task.description:<16}", markup=False),
            BarColumn(bar_width=16),
            TimeElapsedColumn(),
            TextColumn("{task.fields[best]}", markup=False),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=5,
            redirect_stdout=False,
        )
        self._task = self._progress.add_task("reading", total=None, best="")
        self._rounds, self._has_compiled, self._stack = 0, False, ExitStack()

    def on_block(self, label: str, done: int, total: int) -> None:
        # Rich stops a task's spinner and timer once it is full, so a finished pass starts it over.
        if done == total > 0:
            self._progress.update(self._task, description="solving", completed=0, total=total)
        else:
            self._progress.update(self._task, description=label, completed=done, total=total or None)

    def on_round(self, state: Round) -> None:
        self._rounds += 1
        best = f"round {self._rounds}: best {state.radius:.5g}, bound {state.lower_bound:.5g}"
        self._progress.update(self._task, best=best)

    def _on_compiling(self, is_cached: bool) -> None:
        if not self._has_compiled:
            self._progress.console.print(_COMPILING if is_cached else _NOT_CACHED, highlight=False)
        self._has_compiled = True

    def __enter__(self) -> Self:
        self._stack.enter_context(self._progress)
        self._stack.enter_context(on_compiling(self._on_compiling))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()


def watcher_for(progress: bool) -> Watcher:
    return Display() if progress else Watcher()
