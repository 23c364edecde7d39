"""The table and the plot of `daskcenter curve`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from daskcenter.certificate.status import ratio_of
from daskcenter.errors import printable
from daskcenter.methods.goal import Goal
from daskcenter.phrases import plural
from daskcenter.report.summary import cell, percent

TABLE, PLOT = "curve.csv", "curve.png"
NO_ANSWER = "no answer"
_MOST_NAMED = 4  # new sites in a line of the printed table


@dataclass(frozen=True)
class Point:
    """The answer for one `setting` of the option. The optimum lies between `value` and `bound`.

    Where there is none, `refusal` says why, and the value is infinite.
    """

    setting: float
    value: float = math.inf
    bound: float = 0.0
    status: str = NO_ANSWER
    centers: list[int] = field(default_factory=list)
    worst: float | None = None
    refusal: str = ""


@dataclass(frozen=True)
class Curve:
    """The `points` by rising setting of the `option`, the centers' `names`, and the weight of all rows."""

    option: str
    goal: type[Goal]
    points: list[Point]
    names: Mapping[int, str]
    fixed: list[int]
    mass: float
    unit: str

    @property
    def answered(self) -> list[Point]:
        return [point for point in self.points if point.status != NO_ANSWER]

    def lines(self) -> list[dict[str, Any]]:
        """Compare each answer with the one before it. The best sites of one need not be among the next's."""
        lines: list[dict[str, Any]] = []
        sign, before = 1 if self.goal.is_maximised else -1, None
        for point in self.points:
            line = {self.option: point.setting, "status": point.status}
            lines.append(line)
            if point.status == NO_ANSWER:
                continue
            old, new = set(before.centers if before else self.fixed), set(point.centers)
            line |= {self.goal.name: point.value, "bound": point.bound, "centers": point.centers}
            line["ratio"], line["worst"] = ratio_of(point.value, point.bound), point.worst
            line["gain"] = before and sign * (point.value - before.value) + 0.0
            line["added"] = [self.names[row] for row in sorted(new - old)]
            line["dropped"] = [self.names[row] for row in sorted(old - new)]
            before = point
        return lines


def as_text(curve: Curve) -> str:
    goal = curve.goal
    figure, setting = f"{{:,.{6 if goal.is_distance else 12}g}}".format, "{:,.12g}".format
    columns: list[tuple[str, str, Any]] = [
        (curve.option, curve.option, setting),
        (goal.name, goal.name, figure),
    ]
    if not goal.must_cover:
        columns.append(("share", goal.name, lambda value: percent(value / curve.mass)))
    columns.append(("gain", "gain", lambda gain: figure(round(gain, 9))))
    if goal.is_distance and not goal.is_radius:
        columns.append(("worst", "worst", figure))
    columns += [("bound", "bound", figure), ("ratio", "ratio", "{:.3f}".format)]
    lines = curve.lines()
    cells = [
        [title, *("" if line.get(key) is None else show(line[key]) for line in lines)]
        for title, key, show in columns
    ]
    numbers = zip(*([text.rjust(max(map(len, column))) for text in column] for column in cells))
    words = [("status", "new sites"), *((line["status"], _change(line)) for line in lines)]
    return "\n".join(
        printable(f"{'  '.join(row)}  {status:<9}  {change}".rstrip())
        for row, (status, change) in zip(numbers, words)
    )


def _change(line: Mapping[str, Any]) -> str:
    added, dropped = line.get("added", []), line.get("dropped", [])
    more = f" and {len(added) - _MOST_NAMED:,} more" if len(added) > _MOST_NAMED else ""
    named = ", ".join(map(cell, added[:_MOST_NAMED])) + more
    if not dropped:
        return named
    gone = cell(dropped[0]) if len(dropped) == 1 else plural(len(dropped), "site")
    return f"{named}; without {gone}" if added else f"none; without {gone}"


def write_table(folder: Path, curve: Curve) -> None:
    import csv

    from daskcenter.report.tables import defused

    header = [
        curve.option,
        curve.goal.name,
        "bound",
        "ratio",
        "status",
        "centers",
        "gain",
        "worst",
        "added",
        "dropped",
    ]
    with (folder / TABLE).open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, header, lineterminator="\n")
        writer.writeheader()
        for line in curve.lines():
            names = {key: defused("; ".join(line.get(key, []))) for key in ("added", "dropped")}
            writer.writerow(line | names | {"centers": " ".join(map(str, line.get("centers", [])))})


def write_plot(folder: Path, curve: Curve) -> bool:
    """Plot the value against the option, with the bound as a band. Say whether matplotlib was there."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return False
    figure, goal = Figure(figsize=(7, 4.2), layout="constrained"), curve.goal
    settings, values, bounds = zip(*((point.setting, point.value, point.bound) for point in curve.answered))
    unit = f" ({curve.unit})" if curve.unit else ""
    is_capped = goal.is_distance and curve.option == "radius"
    across = {"k": "new centers (k)", "radius": ("longest trip allowed" if is_capped else "radius") + unit}
    axes = figure.subplots()
    axes.plot(settings, values, "o-", markersize=4, label="found")
    axes.fill_between(settings, values, bounds, alpha=0.25, label="where the optimum is proven to lie")
    axes.set(
        xlabel=across.get(curve.option, curve.option),
        ylabel=goal.words.noun + (unit if goal.is_distance else ""),
    )
    # What a cap costs, or centers add to given ones, is a small share of the whole.
    axes.set_ylim(None if is_capped or curve.fixed else 0)
    axes.locator_params("x", integer=curve.option == "k")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(folder / PLOT, dpi=100)
    return True
