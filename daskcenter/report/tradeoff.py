"""The table and the plot of `daskcenter tradeoff`."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path

TABLE, PLOT = "tradeoff.csv", "tradeoff.png"

_LINE = "{:<10} {:<11} {:>6} {:>6} {:>8} {:>8} {:>8} {:>10} {:>10}  {}"
HEADING = _LINE.format(
    "method", "schedule", "rounds", "passes", "coreset", "MB", "seconds", "radius", "bound", "status"
)


@dataclass(frozen=True)
class Measurement:
    """One run. Each iteration tries one τ, in two MapReduce rounds or one streaming pass."""

    method: str
    schedule: str
    iterations: int
    rounds: int
    passes: int
    largest_tau: int
    largest_coreset: int
    peak_memory_mb: float
    seconds: float
    radius: float
    lower_bound: float
    status: str

    def __str__(self) -> str:
        counts = self.rounds, self.passes, self.largest_coreset, f"{self.peak_memory_mb:.0f}"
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
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    panels = {"largest_coreset": "largest coreset (cells)", "peak_memory_mb": "peak resident memory (MB)"}
    for axes, (column, title) in zip(figure.subplots(1, 2), panels.items()):
        for method, marker in zip(dict.fromkeys(run.method for run in runs), "os"):
            own = [run for run in runs if run.method == method]
            spots = [(run.rounds, getattr(run, column)) for run in own]
            axes.plot(*zip(*spots), marker, label=method)
            for run, spot in zip(own, spots):
                label = run.schedule.replace("power:", "η = ").replace("none", "")
                axes.annotate(label, spot, (5, 5), textcoords="offset points", fontsize=8)
        axes.set(xlabel="MapReduce rounds, or streaming passes", ylabel=title)
        axes.margins(0.15)
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(folder / PLOT, dpi=110)
    return True
