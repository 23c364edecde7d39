"""The table and the plot of `daskcenter curve`."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from daskcenter.certificate.status import ratio_of
from daskcenter.goals.registry import GOALS

TABLE, PLOT = "curve.csv", "curve.png"
_LINE = "{:>6}  {:>14}  {:>14}  {:>7}  {}"


@dataclass(frozen=True)
class Point:
    """The answer for one k. The optimum lies between `value` and `bound`."""

    k: int
    goal: str
    value: float
    bound: float
    status: str
    centers: list[int]

    @property
    def ratio(self) -> float | None:
        return ratio_of(self.value, self.bound)

    def judged(self, epsilon: float) -> Point:
        """Return this point with the status that its value and bound deserve."""
        return replace(self, status=GOALS[self.goal].status(self.value, self.bound, epsilon, "").name)


def as_text(points: Sequence[Point]) -> str:
    digits = 6 if GOALS[points[0].goal].is_distance else 12
    lines = [_LINE.format("k", points[0].goal, "bound", "ratio", "status")]
    for point in points:
        figures = (f"{figure:,.{digits}g}" for figure in (point.value, point.bound))
        lines.append(
            _LINE.format(point.k, *figures, f"{point.ratio:.3f}" if point.ratio else "", point.status)
        )
    return "\n".join(lines)


def write_table(folder: Path, points: Sequence[Point]) -> None:
    with (folder / TABLE).open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["k", points[0].goal, "bound", "ratio", "status", "centers"])
        writer.writerows(
            [p.k, p.value, p.bound, p.ratio, p.status, " ".join(map(str, p.centers))] for p in points
        )


def write_plot(folder: Path, points: Sequence[Point]) -> bool:
    """Plot the value against k, with the bound as a band. Say whether matplotlib was there to do it."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return False
    figure, goal = Figure(figsize=(7, 4.2), layout="constrained"), points[0].goal
    counts, values, bounds = zip(*((point.k, point.value, point.bound) for point in points))
    axes = figure.subplots()
    axes.plot(counts, values, "o-", markersize=4, label=f"{goal} found")
    axes.fill_between(counts, values, bounds, alpha=0.25, label="where the optimum is proven to lie")
    axes.set(xlabel="centers (k)", ylabel=goal, ylim=(0, None))
    axes.locator_params("x", integer=True)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(folder / PLOT, dpi=100)
    return True
