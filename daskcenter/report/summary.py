"""A result in words and one small table, for a terminal or a notebook."""

from __future__ import annotations

import html
import math
from typing import Any

from daskcenter.errors import doubts_among, is_doubt, printable
from daskcenter.phrases import length, plural
from daskcenter.result_fields import ResultFields, Usage, coordinates_of, goal_of, has_travel

MAX_ROWS, MAX_COLUMNS, MAX_CELL, MAX_LISTED = 40, 8, 28, 12


def headline(result: ResultFields) -> str:
    """Say how many centers there are, and what they achieve."""
    at_most = "" if result.radius_exact else "at most "
    beside = f" beside {result.n_existing:,} existing" if result.n_existing else ""
    return goal_of(result).words.headline.format(
        centers=f"{plural(len(result.centers), 'center')}{beside}",
        radius=at_most + distance(result, result.radius),
        value=figure(result, result.value),
        share=share(result),
    )


def share(result: ResultFields, weight: float | None = None) -> str:
    """The share that is covered, or that this weight is. It is rounded down, so that 100% means all."""
    covered = min((result.value if weight is None else weight) / (result.total_weight or 1), 1)
    return f"{math.floor(round(1000 * covered, 7)) / 10:g}%"


def figure(result: ResultFields, value: float) -> str:
    """Put a value or a bound into words."""
    return goal_of(result).phrase(value, result.unit, result.options)


def promise(result: ResultFields) -> str:
    """Say what is proven about the value. The percentage is rounded up, so that it stays true."""
    if result.status == "optimal":
        return "the optimum"
    factors = [factor for factor in (result.ratio, result.guarantee) if factor is not None]
    if not factors:
        return "with no proven bound on the optimum"
    if goal_of(result).is_maximised:
        return f"at most {math.ceil(round((1 - 1 / factors[0]) * 1000, 7)) / 10:g}% below the optimum"
    if (factor := min(factors)) >= 2:
        return f"at most {math.ceil(round(factor * 100, 7)) / 100:g} times the optimum"
    return f"at most {math.ceil(round((factor - 1) * 1000, 7)) / 10:g}% above the optimum"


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
        f"{side} bound": f"{figure(result, result.bound)} ({result.bound_source})",
        "Distances": _distances(result),
        "Backup": result.covered_twice is not None and f"{share(result, result.covered_twice)} covered twice",
        "Rows": f"{result.n_points:,}" + (spared if goal_of(result).must_cover else ""),
        "Sites": result.n_sites and f"{result.n_sites:,}",
        "Columns": result.columns and not has_travel(result) and listed(result.columns) + scaled,
        "Used": listed([_usage(usage) for usage in result.usage]),
        "Fixed": f"the rows marked in {fixed}" if isinstance(fixed, str) else listed([*map(str, fixed)]),
        "Work": f"{work}, {result.seconds:.1f} s",
    }
    return {label: printable(str(line)) for label, line in lines.items() if line}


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
    cells = table(result)
    widths = [max(map(len, column)) for column in zip(*cells)]
    lines = ["  ".join(text.ljust(width) for text, width in zip(row, widths)).rstrip() for row in cells]
    lines = [*lines, *_rest(result), ""] if result.centers else []
    lines += [f"{headline(result)}: {promise(result)}"]
    lines += [f"{label:<12} {line}" for label, line in facts(result).items()]
    lines += [f"{'Note':<12} {note}" for note in plain_notes(result)]
    # Last, where the eye rests when a run ends.
    lines += [f"{'WARNING':<12} {sentence}" for sentence in doubts_among(result.notes)]
    return "\n".join(map(printable, lines))


def as_html(result: ResultFields, image: str) -> str:
    def row(cells: list[str], tag: str = "td") -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(text)}</{tag}>' for text in cells)}</tr>"

    header, *body = table(result)
    lines = [f"{label}: {line}" for label, line in facts(result).items()] + plain_notes(result)
    warnings = "".join(f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in doubts_among(result.notes))
    return (
        f"<div><p><b>{html.escape(headline(result))}: {promise(result)}</b></p>{warnings}{image}"
        f"<ul>{''.join(f'<li>{html.escape(line)}</li>' for line in lines)}</ul>"
        f"<table><thead>{row(header, 'th')}</thead><tbody>{''.join(map(row, body))}</tbody></table>"
        f"{''.join(f'<p>{line}</p>' for line in _rest(result))}</div>"
    )


def distance(result: ResultFields, value: float) -> str:
    return length(value, result.unit)


def listed(items: list[str]) -> str:
    """Join the first few items, and count the others."""
    more = len(items) - MAX_LISTED
    return ", ".join(items[:MAX_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def _usage(usage: Usage) -> str:
    if usage.upper is None:
        return f"{usage.name} {usage.used:,.10g}"
    least = f"{usage.lower:,.10g}.." if usage.lower else ""
    return f"{usage.name} {usage.used:,.10g} of {least}{usage.upper:,.10g}"


def table(result: ResultFields) -> list[list[str]]:
    """Return the header and the first centers. Names and groups tell more than many coordinates."""
    first = [] if result.coordinates is None else coordinates_of(result, MAX_ROWS).T[:MAX_COLUMNS].tolist()
    coordinates = list(zip(result.columns, first))
    room = MAX_COLUMNS - min(len(coordinates), 3)
    groups = result.options.get("group", [])
    ranked = sorted(
        result.attributes,
        key=lambda name: name not in [*groups, *map(result.options.get, ("cost", "id", "site_id"))],
    )
    attributes = [item for item in result.attributes.items() if item[0] in ranked[:room]]
    columns = [("row", result.centers), *attributes, *coordinates][: MAX_COLUMNS + 1]
    shown = [[name, *values[:MAX_ROWS]] for name, values in columns]
    return [[cell(value) for value in row] for row in zip(*shown)]


def _rest(result: ResultFields) -> list[str]:
    hidden = len(result.centers) - MAX_ROWS
    return [f"... and {plural(hidden, 'more center')}"] if hidden > 0 else []


def cell(value: Any) -> str:
    text = "" if value is None else f"{value:.10g}" if isinstance(value, float) else printable(str(value))
    return text if len(text) <= MAX_CELL else text[: MAX_CELL - 3] + "..."
