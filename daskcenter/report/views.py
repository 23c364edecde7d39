"""Ways to lay rows out on a plane: a map, the columns themselves, or their two main directions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from daskcenter.engine.preparing import Scaling
from daskcenter.metrics.spheres import Angular
from daskcenter.report.charts import ticks
from daskcenter.report.geography import disc, has_discs, is_geographic, wrapped
from daskcenter.report.outlines import KINDS, Strokes, outline
from daskcenter.result_fields import ResultFields

_TURN = np.exp(2j * np.pi * np.linspace(0, 1, 49))
_SHADED = " Each shaded area is all that lies within the radius of a center."
# The outlines are off by a few kilometres. In a smaller frame they would put towns into the sea.
_LEAST_DEGREES = 2.0
_WIDEST_REGION = 160  # degrees of longitude. Rows that span more get a world map. Arbitrary.
# The principal components are fitted to so many rows, or about so many coordinates. Arbitrary.
_FITTED_ROWS, _FITTED_VALUES = 4096, 2**19
_BALLS = {"euclidean": _TURN, "manhattan": _TURN[::12], "chebyshev": _TURN[::12] * (1 + 1j)}


@dataclass(frozen=True)
class Guide:
    """A grid line, as points of the plane. Its label goes at the first."""

    line: np.ndarray
    label: str
    is_level: bool


class View(ABC):
    """Places rows in the plane, as complex numbers with north as the imaginary axis."""

    caption: str

    @abstractmethod
    def place(self, points: np.ndarray) -> np.ndarray:
        """Place rows, given by their coordinates in the input."""

    def coverage(self, center: np.ndarray) -> list[np.ndarray]:
        """Outline all within the radius of a center, where the plane can show that."""
        return []

    def guides(self, low: complex, high: complex) -> list[Guide]:
        """Return grid lines for the frame with these corners."""
        return []

    def outlines(self, low: complex, high: complex) -> dict[str, Strokes]:
        """Return coasts and borders for the frame with these corners, as points of the plane."""
        return {}


def view_of(result: ResultFields, points: np.ndarray) -> View:
    """Choose the view that suits a result, and fit it to these rows."""
    radius = result.radius if has_discs(result) else 0.0
    if not is_geographic(result):
        is_flat = len(result.columns) <= 2 and result.unit != "rad"
        return _Plane(result) if is_flat else _Projection(result, points)
    longitudes = np.sort(points[:, 1] % 360)
    gaps = np.diff(longitudes, append=longitudes[0] + 360)
    if gaps.max() < 360 - _WIDEST_REGION:
        return _World(radius)
    meridian = longitudes[gaps.argmax()] + gaps.max() / 2 + 180
    return _Region(radius, float(wrapped(meridian)), float(np.median(points[:, 0])))


@dataclass
class _Map(View):
    radius: float
    meridian: float = 0.0

    def __post_init__(self) -> None:
        self.caption += _SHADED if self.radius else ""

    @abstractmethod
    def _project(self, east: np.ndarray, latitudes: np.ndarray) -> np.ndarray:
        """Place points, given in degrees east of the map's own meridian."""

    def place(self, points: np.ndarray) -> np.ndarray:
        return self._project(wrapped(points[:, 1] - self.meridian), points[:, 0])

    def coverage(self, center: np.ndarray) -> list[np.ndarray]:
        return [self._project(*ring.T) for ring in disc(center[0], center[1] - self.meridian, self.radius)]

    def outlines(self, low: complex, high: complex) -> dict[str, Strokes]:
        return {kind: self._placed(outline(kind)) for kind in KINDS}

    def _placed(self, lines: Strokes) -> Strokes:
        crosses_edge = np.abs(np.diff(wrapped(lines.points[:, 1] - self.meridian), prepend=0)) > 180
        return Strokes(self.place(lines.points), lines.joined & ~crosses_edge)


class _World(_Map):
    caption = "An Equal Earth map."

    def _project(self, east: np.ndarray, latitudes: np.ndarray) -> np.ndarray:
        height = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
        angle = np.arcsin(np.sqrt(3) / 2 * np.sin(np.radians(latitudes)))
        across = 2 / np.sqrt(3) * np.radians(east) * np.cos(angle) / height.deriv()(angle)
        return across + 1j * height(angle)

    def guides(self, low: complex, high: complex) -> list[Guide]:
        sweep, still = np.linspace(-1, 1, 37), np.ones(37)
        lines = [self._project(east * still, 90 * sweep) for east in range(-180, 181, 30)]
        lines += [self._project(180 * sweep, north * still) for north in range(-90, 91, 30)]
        return [Guide(line, "", False) for line in lines]


@dataclass
class _Region(_Map):
    parallel: float = 0.0
    caption = "A map with north up."

    @property
    def _squeeze(self) -> float:
        return max(float(np.cos(np.radians(self.parallel))), 0.05)

    def _project(self, east: np.ndarray, latitudes: np.ndarray) -> np.ndarray:
        return east * self._squeeze + 1j * latitudes

    def guides(self, low: complex, high: complex) -> list[Guide]:
        west, east = (corner.real / self._squeeze + self.meridian for corner in (low, high))
        across = {(x - self.meridian) * self._squeeze: _degrees(wrapped(x), "WE") for x in ticks(west, east)}
        up = {y: _degrees(y, "SN") for y in ticks(low.imag, high.imag) if abs(y) <= 90}
        return _grid(low, high, across, up)

    def outlines(self, low: complex, high: complex) -> dict[str, Strokes]:
        return super().outlines(low, high) if abs(high - low) >= _LEAST_DEGREES else {}


def _degrees(value: float, sides: str) -> str:
    return f"{abs(value):.8g}°{sides[int(value > 0)] if 0 < abs(value) < 180 else ''}"


def _grid(low: complex, high: complex, across: dict[float, str], up: dict[float, str]) -> list[Guide]:
    upright = [Guide(x + 1j * np.array([low.imag, high.imag]), text, False) for x, text in across.items()]
    return upright + [Guide(np.array([low.real, high.real]) + 1j * y, text, True) for y, text in up.items()]


class _Columns(View):
    def __init__(self, result: ResultFields) -> None:
        width = len(result.columns)
        self._scaling = Scaling(**result.scaling or {"mean": [0.0] * width, "spread": [1.0] * width})
        self._ball: np.ndarray | None = _BALLS.get(str(result.options.get("metric")))
        self._radius = result.radius

    def coverage(self, center: np.ndarray) -> list[np.ndarray]:
        return [] if self._ball is None else [self.place(center[None]) + self._radius * self._ball]


class _Plane(_Columns):
    """One or two columns as they are, in the proportions in which they are measured."""

    def __init__(self, result: ResultFields) -> None:
        super().__init__(result)
        self.caption = ", ".join(f"{name} {way}" for name, way in zip(result.columns, ("across", "up"))) + "."
        if self._ball is not None:
            self.caption += _SHADED

    def place(self, points: np.ndarray) -> np.ndarray:
        return self._scaling(points) @ np.array([1, 1j])[: points.shape[1]]

    def guides(self, low: complex, high: complex) -> list[Guide]:
        axes: list[dict[float, str]] = [{}, {}]
        ends = ((low.real, high.real), (low.imag, high.imag))
        for marks, (start, stop), mean, spread in zip(axes, ends, self._scaling.mean, self._scaling.spread):
            values = ticks(start * spread + mean, stop * spread + mean)
            marks.update({(value - mean) / spread: f"{value:,.12g}" for value in values})
        return _grid(low, high, *axes)


class _Projection(_Columns):
    """The first two principal components."""

    def __init__(self, result: ResultFields, points: np.ndarray) -> None:
        super().__init__(result)
        self._is_angular = result.unit == "rad"
        measured = self._measured(points)
        self._mean = measured.mean(axis=0)
        some = (measured - self._mean)[-min(_FITTED_ROWS, _FITTED_VALUES // measured.shape[1] + 2) :]
        _, lengths, directions = np.linalg.svd(some / (np.abs(some).max() or 1), full_matrices=False)
        self._axes = np.array([1, 1j])[: len(directions)] @ directions[:2]
        shown = (lengths[:2] ** 2).sum() / (lengths**2).sum() if lengths.any() else 1.0
        self.caption = (
            f"The two principal components of the {len(result.columns):,} columns, which show {shown:.0%} of "
            "their variance. Rows that look close may be far apart."
        )
        # A ball's shadow is a disc of its radius, but in many columns that disc hides everything.
        if len(result.columns) == 3 and self._ball is _TURN:
            self.caption += " Each disc is the shadow of all that lies within the radius of a center."
        else:
            self._ball = None

    def _measured(self, points: np.ndarray) -> np.ndarray:
        scaled = self._scaling(points)
        return Angular().embed(scaled, np.arange(len(points))) if self._is_angular and len(points) else scaled

    def place(self, points: np.ndarray) -> np.ndarray:
        return (self._measured(points) - self._mean) @ self._axes
