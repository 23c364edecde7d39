"""A result in words and one small table, for a terminal or a notebook."""

from __future__ import annotations

import html
import math
from typing import Any

import numpy as np

from daskcenter.errors import doubts_among, is_doubt, printable
from daskcenter.phrases import length, plural
from daskcenter.result_fields import (
    ResultFields,
    Usage,
    coordinates_of,
    goal_of,
    has_travel,
    n_new,
    new_first,
)

MAX_ROWS, MAX_COLUMNS, MAX_CELL, MAX_LISTED = 40, 8, 28, 12
MAX_PRINTED = 20  # centers, so that the answer above them stays on the screen


def headline(result: ResultFields) -> str:
    """Say how many centers there are, and what they achieve."""
    at_most = "" if result.radius_exact else "at most "
    words, before = goal_of(result).words, result.before or 0.0
    return (words.headline if result.before is None else words.change).format(
        centers=_counted(result),
        radius=at_most + distance(result, result.radius),
        value=figure(result, result.value),
        share=share(result, result.value),
        before=figure(result, before),
        share_before=share(result, before),
    )


def _counted(result: ResultFields) -> str:
    """Such as "3 new and 117 fixed centers"."""
    if not (result.fixed or result.n_existing):
        return plural(len(result.centers), "center")
    counts = {"new": n_new(result), "fixed": len(result.fixed), "existing": result.n_existing}
    *first, last = (status for status, count in counts.items() if count or status == "new")
    return f"{', '.join(f'{counts[s]:,} {s}' for s in first)} and {plural(counts[last], f'{last} center')}"


def answer(result: ResultFields) -> str:
    """The headline, and what is proven of it."""
    line = headline(result)
    return f"{line}{',' if ':' in line else ':'} {promise(result)}"


def share(result: ResultFields, weight: float) -> str:
    return percent(weight / (result.total_weight or 1))


def percent(part: float) -> str:
    """Round a share down, so that 100% means all."""
    return f"{math.floor(round(1000 * min(part, 1), 7)) / 10:g}%"


def figure(result: ResultFields, value: float) -> str:
    """Put a value or a bound into words."""
    return goal_of(result).phrase(value, result.unit, result.options)


def promise(result: ResultFields) -> str:
    """Say what is proven about the value. The percentage is rounded up, so that it stays true."""
    if result.status == "optimal":
        return "the optimum"
    if are_apart(result):
        return f"each pick is over {distance(result, result.radius)} from all other centers"
    factors = [factor for factor in (result.ratio, result.guarantee) if factor is not None]
    if not factors:
        return "with no proven bound on the optimum"
    if goal_of(result).is_maximised:
        return f"at most {math.ceil(round((1 - 1 / factors[0]) * 1000, 7)) / 10:g}% below the optimum"
    if (factor := min(factors)) >= 2:
        return f"at most {math.ceil(round(factor * 100, 7)) / 100:g} times the optimum"
    return f"at most {math.ceil(round((factor - 1) * 1000, 7)) / 10:g}% above the optimum"


def are_apart(result: ResultFields) -> bool:
    """Say whether a traversal has picked down to a given radius. It was then not after the fewest centers."""
    return goal_of(result).sets_count and bool(result.gaps) and min(result.gaps or []) > result.radius


def facts(result: ResultFields) -> dict[str, str]:
    """Return the lines that follow the headline, by their labels."""
    mass = f"outliers of weight up to {result.z:,.10g}" if "weight" in result.options else None
    spared = f", with {mass or 'up to ' + plural(int(result.z), 'outlier')}"
    side = "Upper" if goal_of(result).is_maximised else "Lower"
    scaled = ", standardised" if result.scaling else ""
    work = f"{plural(len(result.rounds), 'round')}, {plural(result.passes, 'pass')}"
    fixed = result.options.get("fixed", [])
    lines = {
        "Status": result.status + (f": {result.reason}" if result.reason else ""),
        "Covered": _gain(result),
        f"{side} bound": f"{figure(result, result.bound)} ({result.bound_source})",
        "Distances": _distances(result),
        "Backup": _backup(result),
        "Capacity": _capacity(result),
        "Rows": f"{result.n_points:,}" + (spared if goal_of(result).must_cover else ""),
        "Sites": result.n_sites and f"{result.n_sites:,}",
        "Columns": result.columns and not has_travel(result) and listed(result.columns) + scaled,
        "Used": listed([_usage(usage) for usage in result.usage]),
        "Fixed": f"the rows marked in {fixed}" if isinstance(fixed, str) else listed([*map(str, fixed)]),
        "Work": f"{work}, {result.seconds:.1f} s",
    }
    return {label: printable(str(line)) for label, line in lines.items() if line}


def _backup(result: ResultFields) -> str:
    parts = [] if result.covered_twice is None else [f"{share(result, result.covered_twice)} covered twice"]
    if times := result.options.get("cover"):
        parts.append(f"a row needs {times} centers, and its distance is to the last of them")
    return "; ".join(parts)


def _capacity(result: ResultFields) -> str:
    if not result.loads or not result.capacities:
        return ""
    uses = [load / capacity for load, capacity in zip(result.loads, result.capacities) if capacity] or [0]
    return (
        f"{sum(result.loads):,.10g} of {sum(result.capacities):,.10g} used, {min(uses):.0%} to "
        f"{max(uses):.0%} at each center; {plural(result.n_diverted or 0, 'row')} sent beyond the nearest"
    )


def _gain(result: ResultFields) -> str:
    if result.before is None or goal_of(result).must_cover:
        return ""
    gain, most = (round(weight - result.before, 6) for weight in (result.value, result.bound))
    room = f" (no others add over {most:,.12g})" if most > gain else ""
    return f"{figure(result, result.value)}, of which the new centers add {gain:,.12g}{room}"


def _distances(result: ResultFields) -> str:
    if result.mean_distance is None or result.p90_distance is None or result.worst_distance is None:
        return ""
    mean, most = distance(result, result.mean_distance), distance(result, result.p90_distance)
    if not result.mean_exact:
        mean, most = (_about(result, value) for value in (result.mean_distance, result.p90_distance))
    line = f"mean {mean}, 90% within {most}, worst {distance(result, result.worst_distance)}"
    terms = (("by weight", "weight" in result.options), ("without the outliers", result.z))
    said = ", ".join(term for term, applies in terms if applies)
    return f"{line} ({said})" if said else line


def _about(result: ResultFields, value: float) -> str:
    return f"about {distance(result, float(f'{value:.3g}'))}"


def plain_notes(result: ResultFields) -> list[str]:
    return [note for note in result.notes if not is_doubt(note)]


def as_text(result: ResultFields) -> str:
    lines = [answer(result), *(f"{label:<12} {line}" for label, line in facts(result).items())]
    lines += [f"{'Note':<12} {note}" for note in plain_notes(result)]
    shown = _shown(result)
    cells = table(result, shown[:MAX_PRINTED])
    if len(cells[0]) == 1:
        lines += (
            [f"{'Centers':<12} rows {listed([str(result.centers[p]) for p in shown])}"] if len(shown) else []
        )
    elif len(shown):
        lines += ["", *aligned(cells), *_rest(result, len(cells) - 1)]
    # Last, where the eye rests when a run ends.
    lines += [f"{'WARNING':<12} {sentence}" for sentence in doubts_among(result.notes)]
    return "\n".join(map(printable, lines))


def aligned(cells: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*cells)]
    return ["  ".join(text.ljust(width) for text, width in zip(row, widths)).rstrip() for row in cells]


def as_html(result: ResultFields, image: str) -> str:
    def row(cells: list[str], tag: str = "td") -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(text)}</{tag}>' for text in cells)}</tr>"

    header, *body = table(result, _shown(result)[:MAX_PRINTED])
    lines = [f"{label}: {line}" for label, line in facts(result).items()] + plain_notes(result)
    warnings = "".join(f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in doubts_among(result.notes))
    return (
        f"<div><p><b>{html.escape(answer(result))}</b></p>{warnings}{image}"
        f"<ul>{''.join(f'<li>{html.escape(line)}</li>' for line in lines)}</ul>"
        f"<table><thead>{row(header, 'th')}</thead><tbody>{''.join(map(row, body))}</tbody></table>"
        f"{''.join(f'<p>{line}</p>' for line in _rest(result, len(body)))}</div>"
    )


def distance(result: ResultFields, value: float) -> str:
    return length(value, result.unit)


def listed(items: list[str]) -> str:
    """Join the first few items, and count the others."""
    more = len(items) - MAX_LISTED
    return ", ".join(items[:MAX_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def _usage(usage: Usage) -> str:
    if usage.upper is None:
        return f"{usage.name} {usage.used:,.10g}" + (f" of {usage.lower:,.10g}.." if usage.lower else "")
    least = f"{usage.lower:,.10g}.." if usage.lower else ""
    return f"{usage.name} {usage.used:,.10g} of {least}{usage.upper:,.10g}"


def _shown(result: ResultFields) -> np.ndarray:
    """The positions of the new centers, or with none of the fixed ones."""
    return new_first(result)[: n_new(result) or len(result.centers)]


def table(result: ResultFields, positions: np.ndarray) -> list[list[str]]:
    """Return the header and these centers. A few of many coordinates would tell nothing."""
    is_narrow = result.coordinates is not None and len(result.columns) <= MAX_COLUMNS
    coordinates = list(zip(result.columns, coordinates_of(result, positions).T.tolist())) if is_narrow else []
    room = MAX_COLUMNS - min(len(coordinates), 3)
    groups = result.options.get("group", [])
    ranked = sorted(
        result.attributes,
        key=lambda name: name not in [*groups, *map(result.options.get, ("cost", "id", "site_id"))],
    )
    attributes = [item for item in result.attributes.items() if item[0] in ranked[:room]]
    listed = [
        (name, [values[p] for p in positions]) for name, values in [("row", result.centers), *attributes]
    ]
    shown = [[name, *values] for name, values in [*listed, *coordinates][: MAX_COLUMNS + 1]]
    return [[cell(value) for value in row] for row in zip(*shown)]


def _rest(result: ResultFields, count: int) -> list[str]:
    new, fixed = n_new(result), len(result.fixed)
    hidden = {"more center": (new or fixed) - count, "fixed center": fixed if new else 0}
    parts = [plural(number, noun) for noun, number in hidden.items() if number]
    return [f"... and {' and '.join(parts)}"] if parts else []


def cell(value: Any) -> str:
    text = "" if value is None else f"{value:.10g}" if isinstance(value, float) else printable(str(value))
    return text if len(text) <= MAX_CELL else text[: MAX_CELL - 3] + "..."
