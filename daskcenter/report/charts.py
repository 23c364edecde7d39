"""The report's small charts, in pixels."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from daskcenter.report.sketch import BINS, Sketch
from daskcenter.result_fields import ResultFields

WIDTH, HEIGHT = 480, 250
LEFT, RIGHT, TOP, BOTTOM = 58, 466, 22, 208
MOST_LIMITS = 60


def ticks(low: float, high: float, most: int = 8, least_step: float = 0.0) -> list[float]:
    """Return up to about `most` round values from `low` to `high`."""
    rough = max((high - low) / most, least_step)
    if not 1e-300 < rough < math.inf or rough < 1e-14 * abs(low):
        return [low]
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * unit for factor in (1, 2, 5, 10) if factor * unit >= rough)
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


@dataclass(frozen=True)
class _Axis:
    """Values from `low` to `high` lie on the pixels from `start` to `stop`."""

    low: float
    high: float
    start: float
    stop: float
    least_step: float = 0.0

    def __call__(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return round(self.start + share * (self.stop - self.start), 1)

    def marks(self) -> list[tuple[float, str]]:
        return [(self(value), _short(value)) for value in ticks(self.low, self.high, 6, self.least_step)]


def _short(value: float) -> str:
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if 10 * size <= value < 1e13 or (size > 1e3 and size <= value < 1e13):
            return f"{value / size:.5g}{suffix}"
    return f"{value:,.5g}"


def _chart(across: _Axis, up: _Axis, **content: Any) -> dict[str, Any]:
    box = {"width": WIDTH, "height": HEIGHT, "left": LEFT, "right": RIGHT, "top": TOP, "bottom": BOTTOM}
    return {**box, "across": across.marks(), "up": up.marks(), **content}


def histogram(result: ResultFields, sketch: Sketch) -> dict[str, Any]:
    """The weight by distance up to the radius, then one bar for all outliers."""
    across = _Axis(0, result.radius, LEFT, RIGHT - 56)
    tallest = max(float(sketch.histogram.max()), sketch.outlier_weight) or 1
    up = _Axis(0, tallest, BOTTOM, TOP, least_step=1 if tallest >= 1 else 0)
    step, edges = (across.stop - LEFT) / BINS, np.linspace(0, result.radius, BINS + 1)

    def bar(x: float, count: float, text: str) -> dict[str, Any]:
        height = max(BOTTOM - up(count), 1.5) if count else 0
        return {
            "x": round(x, 1),
            "y": BOTTOM - height,
            "height": round(height, 1),
            "text": f"{text}: {count:,.10g}",
        }

    counts = sketch.histogram.tolist()
    bars = [bar(LEFT + i * step, n, f"{edges[i]:,.4g} to {edges[i + 1]:,.4g}") for i, n in enumerate(counts)]
    median = edges[1 + np.searchsorted(np.cumsum(counts), sum(counts) / 2)]
    outliers = bar(RIGHT - 26, sketch.outlier_weight, "beyond the radius") | {
        "label": _short(float(f"{sketch.outlier_weight:.4g}"))
    }
    return _chart(across, up, bars=bars, step=step, outliers=outliers, edge=across.stop, median=float(median))


def rounds(result: ResultFields) -> dict[str, Any]:
    """The value and the bound after each round. The last value is the one that the result states."""
    radii = [*(state.radius for state in result.rounds[:-1]), result.value]
    bounds = [*(state.lower_bound for state in result.rounds[:-1]), result.bound]
    across = _Axis(1, len(radii), LEFT + 36, RIGHT - 130, least_step=1)
    up = _Axis(0, min(1.1 * max(filter(math.isfinite, radii + bounds)), 1e308) or 1, BOTTOM, TOP)
    lines = {
        name: [(across(i), up(v), f"round {i}: {v:,.6g}") for i, v in enumerate(values, 1) if v < math.inf]
        for name, values in (("radius", radii), ("bound", bounds))
    }
    # From each round's bound up to its radius, or to the top where it measured none.
    width = min(48.0, 0.6 * (across.stop - across.start) / len(radii))
    spans = [
        (round(across(i) - width / 2, 1), up(min(max(radius, bound), up.high)), up(min(radius, bound)))
        for i, (radius, bound) in enumerate(zip(radii, bounds), 1)
    ]
    return _chart(across, up, lines=lines, spans=spans, bar=width)


def limits(result: ResultFields) -> list[dict[str, Any]]:
    """Each limit's use, and its lower end, in percent of its upper end."""
    bars, groups = [], result.options.get("group", [])
    prefix = f"{groups[0]} " if len(groups) == 1 and isinstance(groups[0], str) else ""
    for position, usage in enumerate(result.usage[:MOST_LIMITS]):
        full = (usage.used if usage.upper is None else usage.upper) or 1
        shares = {"used": round(100 * usage.used / full, 1), "lower": round(100 * usage.lower / full, 1)}
        bars.append({"name": prefix + usage.name if position else usage.name, "usage": usage, **shares})
    return [*bars[:1], *sorted(bars[1:], key=lambda bar: str(bar["name"]))]
