"""The table and the plot of `daskcenter tradeoff`."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path

TABLE, PLOT = "tradeoff.csv", "tradeoff.png"

_LINE = "{:<10} {:<11} {:>6} {:>6} {:>8} {:>8} {:>8} {:>10} {:>10}  {}"
HEADING = _LINE.format(
    "method", "schedule", "rounds", "passes", "coreset", "local MB", "seconds", "radius", "bound", "status"
)


@dataclass(frozen=True)
class Measurement:
    """One run. Each iteration tries one τ, in two MapReduce rounds or one streaming pass.

    `local_memory_mb` is the most that the run had allocated at once. `peak_memory_mb` is the whole process.
    """

    method: str
    schedule: str
    iterations: int
    rounds: int
    passes: int
    largest_tau: int
    largest_coreset: int
    local_memory_mb: float
    peak_memory_mb: float
    seconds: float
    cpu_seconds: float
    radius: float
    lower_bound: float
    status: str

    def __str__(self) -> str:
        counts = self.rounds, self.passes, self.largest_coreset, f"{self.local_memory_mb:.1f}"
        figures = f"{self.seconds:.1f}", f"{self.radius:.5g}", f"{self.lower_bound:.5g}"
        return _LINE.format(self.method, self.schedule, *counts, *figures, self.status)


def write_table(folder: Path, runs: Sequence[Measurement]) -> None:
    with (folder / TABLE).open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([[column.name for column in fields(Measurement)], *map(astuple, runs)])


def write_plot(folder: Path, runs: Sequence[Measurement]) -> bool:
    """Plot the coreset and the memory against the rounds. Say whether matplotlib was there to do it."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return False
    methods = list(dict.fromkeys(run.method for run in runs))
    figure = Figure(figsize=(4.6 * len(methods), 6), layout="constrained")
    panels = {"largest_coreset": "largest coreset (cells)", "local_memory_mb": "peak local memory (MB)"}
    for method, stack in zip(methods, figure.subplots(2, len(methods), sharex="col", squeeze=False).T):
        own = [run for run in runs if run.method == method]
        for axes, (column, title) in zip(stack, panels.items()):
            for run in own:
                label = run.schedule.replace("power:", "η = ").replace("none", "no schedule")
                axes.plot(run.rounds, getattr(run, column), "o", markersize=8, label=label)
            axes.set(ylabel=title, ylim=(0, 1.15 * max(getattr(run, column) for run in own) or 1))
            axes.grid(alpha=0.3)
        stack[0].set_title(method)
        stack[0].legend()
        stack[1].set(xlabel="passes that build a coreset" if method == "stream" else "rounds", xlim=(0, None))
        stack[1].locator_params("x", integer=True)
    figure.savefig(folder / PLOT, dpi=100)
    return True
