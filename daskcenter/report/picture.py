"""The report's picture, in pixels: rows, centers, their coverage and the outliers."""

from __future__ import annotations

from typing import Any

import numpy as np

from daskcenter.errors import printable
from daskcenter.report import summary
from daskcenter.report.naming import center_names
from daskcenter.report.outlines import Strokes
from daskcenter.report.sketch import MOST_CENTERS, Drawn, Sketch, most_drawn
from daskcenter.report.views import Guide, view_of
from daskcenter.result_fields import ResultFields, coordinates_of, goal_of, n_new, new_first

WIDTH, LOWEST, TALLEST, MARGIN = 1000, 240, 640, 18
COLOURS = 10
# Chosen by eye: with more centers, lines or unchosen sites, they would hide the rows.
MOST_AREAS, MOST_SPOKES, MANY_SITES = 200, 2_000, 300
_NEAR = 0.75  # an outlier widens the frame if it lies within this many diagonals of its middle
_ANCHORS = ("start", "end", "middle", "middle")
_LETTER, _LINE, _MARK = 7.8, 15, 10  # the room for a label's letter and line, and a center's radius


class _Frame:
    """Fits some points of the plane into the picture, at one scale in both directions."""

    def __init__(self, shown: np.ndarray) -> None:
        low, high = _corners(shown)
        self._middle, span = low / 2 + high / 2, high - low
        per_pixel = max(span.real / (WIDTH - 2 * MARGIN), span.imag / (TALLEST - 2 * MARGIN))
        self._per_pixel = per_pixel or max(abs(low), 1) / WIDTH
        self.height = max(LOWEST, round(span.imag / self._per_pixel) + 2 * MARGIN)
        self._half = complex(WIDTH, self.height) / 2
        self.corners = [self._middle + side * self._half * self._per_pixel for side in (-1, 1)]

    def pixels(self, placed: np.ndarray) -> np.ndarray:
        return np.conj(placed - self._middle) / self._per_pixel + self._half

    def path(self, lines: list[np.ndarray]) -> str:
        return "".join("M" + " ".join(map(_pair, self.pixels(line))) for line in lines)

    def lines(self, lines: Strokes) -> str:
        """Write the segments that touch the picture, as steps between whole pixels."""
        pixels = self.pixels(lines.points).round()
        inside = (np.abs(pixels.real - self._half.real) <= WIDTH) & (
            np.abs(pixels.imag - self._half.imag) <= TALLEST
        )
        steps = np.diff(pixels, prepend=0)
        ends = np.flatnonzero(lines.joined & (inside | np.roll(inside, 1)) & (steps != 0))
        starts = pixels[ends] - steps[ends]
        return "".join(
            (f"M{start.real:.0f},{start.imag:.0f}l" if is_new else " ") + f"{step.real:.0f},{step.imag:.0f}"
            for start, step, is_new in zip(starts, steps[ends], starts != np.r_[np.nan, pixels[ends]][:-1])
        )

    def pulled_in(self, pixels: np.ndarray) -> np.ndarray:
        """Move what lies outside to the edge, towards the middle."""
        offsets, room = pixels - self._half, self._half - (7 + 7j)
        excess = np.maximum(np.abs(offsets.real) / room.real, np.abs(offsets.imag) / room.imag)
        return np.where(excess > 1, self._half + offsets / np.maximum(excess, 1), pixels)


def draw(result: ResultFields, sketch: Sketch | None) -> dict[str, Any]:
    """Return what the page's template draws. With no sketch, that is the centers alone.

    The new centers have colours. The given ones, fixed or existing, are squares with their rows in grey.
    """
    order, most, count = new_first(result), most_drawn(result, MOST_CENTERS), n_new(result)
    new, fixed = order[:count][:most], order[count : len(result.centers)][:most]
    centers, no_rows = coordinates_of(result, new), np.empty(0, int)
    nothing = Drawn(no_rows, centers[:0], no_rows, no_rows, np.empty(0))
    existing = np.concatenate(
        [coordinates_of(result, fixed), sketch.existing.points if sketch else centers[:0]]
    )
    covered, outliers = (sketch.covered, sketch.outliers) if sketch else (nothing, nothing)
    view = view_of(result, np.concatenate([centers, existing[: len(fixed)], covered.points]))
    marks, dots, far, old = map(view.place, (centers, covered.points, outliers.points, existing))
    areas = [view.coverage(center) for center in centers] if count <= MOST_AREAS else []

    unchosen = view.place(sketch.unchosen if sketch else centers[:0])
    # Outliers can lie any distance away, so only the near ones may widen the frame. Where any row
    # may stay uncovered, uncovered rows are ordinary demand, and the frame holds them all.
    uncovered = far[:0] if goal_of(result).must_cover else far
    core = np.concatenate(
        [marks, old[: len(fixed)], dots, uncovered, *(ring for rings in areas for ring in rings)]
    )
    low, high = _corners(core)
    frame = _Frame(np.r_[core, far[np.abs(far - (low / 2 + high / 2)) <= _NEAR * abs(high - low)]])
    marks, dots, far = (frame.pixels(placed) for placed in (marks, dots, far))
    edge, colours = frame.pulled_in(far), _colours(marks)
    is_few = len(centers) <= summary.MAX_ROWS
    # Few centers each get a layer of their own, which the page can bring forward. Many share one by colour.
    layers = np.arange(len(centers)) if is_few else colours
    # The rows of given centers share the layer -1.
    ranks = np.argsort(order)[covered.owners]
    dot_layers = np.append(layers, -1)[np.where(ranks >= count, -1, ranks % max(len(layers), 1))]
    # Where the plane cannot show the area that a center covers, lines tie its rows to it.
    tied = dots[:MOST_SPOKES] if is_few and not any(areas) else dots[:0]
    spokes = [_spokes(mark, tied[dot_layers[: len(tied)] == n]) for n, mark in enumerate(marks) if is_few]
    names, lines = _names(result, new), view.outlines(*frame.corners)
    if sketch and len(sketch.roads):
        lines["roads"] = Strokes(view.place(sketch.roads), np.arange(len(sketch.roads)) % 2 == 1)
    return {
        "width": WIDTH,
        "height": frame.height,
        "caption": printable(view.caption),
        "guides": [_guide(frame, guide) for guide in view.guides(*frame.corners)],
        "lines": {kind: path for kind, own in lines.items() if (path := frame.lines(own))},
        "areas": [(n, c, frame.path(rings)) for n, c, rings in zip(layers, colours, areas) if rings],
        "dots": [
            (n, colours[n] if is_few and n >= 0 else n, _dots(dots[dot_layers == n]))
            for n in np.unique(dot_layers)
        ],
        "existing": _dots(frame.pixels(old)),
        "unchosen": _squares(frame.pixels(unchosen)),
        "has_many_sites": len(unchosen) > MANY_SITES,
        "spokes": [(n, colour, path) for n, colour, path in zip(layers, colours, spokes) if path],
        "dot_size": 2.2 if len(dots) > 5000 else 4.5 if len(dots) > 300 else 6,
        "outliers": [
            {"at": _pair(spot), "beyond": beyond, "row": row, "distance": summary.distance(result, distance)}
            for spot, beyond, row, distance in zip(edge, edge != far, outliers.ids, outliers.distances)
        ],
        "beyond": int((edge != far).sum()),
        "centers": [
            {"at": _pair(spot), "colour": colour, "row": result.centers[position], "name": name}
            for spot, colour, position, name in zip(marks, colours, new, names)
        ],
        "numbered": is_few,
        "labels": _labels(marks, names, frame.height) if is_few else [],
    }


def _names(result: ResultFields, positions: np.ndarray) -> list[str]:
    """Return the names of these centers, else their groups, or blanks."""
    names = center_names(result.attributes, result.options)
    groups = [column for column in result.attributes if column in result.options.get("group", [])]
    if names is None and groups:
        names = [f"{groups[-1]} {value}" for value in result.attributes[groups[-1]]]
    return [summary.cell(names[position]) if names else "" for position in positions]


def _corners(points: np.ndarray) -> tuple[complex, complex]:
    return complex(points.real.min(), points.imag.min()), complex(points.real.max(), points.imag.max())


def _pair(pixel: complex) -> str:
    return f"{pixel.real:.1f},{pixel.imag:.1f}"


def _dots(pixels: np.ndarray) -> str:
    """A line of no length with round caps is the shortest way to write a dot."""
    return "".join(f"M{_pair(pixel)}h0" for pixel in np.unique((2 * pixels).round() / 2))


def _squares(pixels: np.ndarray) -> str:
    side = 3 if len(pixels) > MANY_SITES else 7
    return "".join(
        f"M{_pair(pixel)}h{side}v{side}h-{side}z"
        for pixel in np.unique((pixels - side * (1 + 1j) / 2).round())
    )


def _spokes(mark: complex, pixels: np.ndarray) -> str:
    return "".join(f"M{_pair(mark)} {_pair(pixel)}" for pixel in pixels)


def _guide(frame: _Frame, guide: Guide) -> dict[str, str]:
    start = frame.pixels(guide.line)[0]
    is_clear = start.imag < frame.height - 2 * _LINE if guide.is_level else start.real < WIDTH - 60
    label = guide.label if is_clear and start.imag > _LINE else ""
    return {"path": frame.path([guide.line]), "label": label, "at": _pair(start + 4 - 4j)}


def _colours(marks: np.ndarray) -> np.ndarray:
    """Give each center the colour whose nearest use so far is farthest away."""
    colours, nearest = np.zeros(len(marks), int), np.full((COLOURS, len(marks)), np.inf)
    for position, mark in enumerate(marks):
        colour = colours[position] = nearest[:, position].argmax()
        nearest[colour] = np.minimum(nearest[colour], np.abs(marks - mark))
    return colours


def _labels(marks: np.ndarray, names: list[str], height: int) -> list[dict[str, str]]:
    """Put each name on the first side of its center where it hides nothing, or leave it out."""
    taken, labels = [(mark, complex(_MARK, _MARK)) for mark in marks], []
    for mark, name in zip(marks, names):
        half = complex(len(name) * _LETTER, _LINE) / 2
        across, up = half.real + _MARK + 1, 1j * (half.imag + _MARK + 1)
        for offset, anchor in zip((across, -across, -up, up), _ANCHORS) if name else ():
            spot = mark + offset
            fits = _overlap(spot - complex(WIDTH, height) / 2, complex(WIDTH - MARGIN, height) / 2 - half)
            if fits and not any(_overlap(spot - other, half + size) for other, size in taken):
                taken.append((spot, half))
                # The text's width is a guess, so it hangs from the end that is next to the center.
                start = spot - np.sign(offset.real) * (half.real - 2)
                labels.append({"at": _pair(start), "text": name, "anchor": anchor})
                break
    return labels


def _overlap(offset: complex, reach: complex) -> bool:
    return abs(offset.real) < reach.real and abs(offset.imag) < reach.imag
