"""report.html: one page with no script, that loads nothing. The template escapes every value."""

from __future__ import annotations

import base64
import html
import math
from typing import Any

import numpy as np

from daskcenter import __version__
from daskcenter.errors import doubts_among, printable
from daskcenter.report import charts, picture, summary
from daskcenter.report.naming import center_names
from daskcenter.report.sketch import MOST_LISTED, Sketch
from daskcenter.result_fields import ResultFields, goal_of, n_new, new_first, statuses

FILE_NAME = "report.html"
# The characters of a center's own columns that fit beside its figures at 1,300 pixels, and between two.
_OWN_CHARACTERS, _PADDING = 88, 2
_LEAST_OWN = 3  # the status, the row and a name are shown however long they are
_FIGURES = {
    "load": "load",
    "capacity": "capacity",
    "mean_distance": "mean trip",
    "worst_distance": "farthest trip",
    "lost_without": "lost without it",
    "mean_without": "mean trip without it",
}


def as_page(result: ResultFields, sketch: Sketch | None, remark: str) -> str:
    """Return the report. `sketch` is None where the rows could not be read again."""
    return _template("page.html", result).render(
        result=result,
        sketch=sketch,
        version=__version__,
        headline=summary.headline(result),
        answer=_answer(result, sketch),
        proof=_proof(result),
        remark=remark,
        warnings=doubts_among(result.notes),
        notes=summary.plain_notes(result),
        facts=summary.facts(result),
        centers=_centers(result, sketch),
        n_new=n_new(result),
        is_weighted="weight" in result.options,
        outliers=sketch and _outliers(result, sketch),
        picture=_picture(result, sketch),
        histogram=sketch and charts.histogram(result, sketch),
        rounds=charts.rounds(result) if len(result.rounds) > 1 else None,
        goal=goal_of(result),
        limits=charts.limits(result),
        options=_options(result),
    )


def as_image(result: ResultFields, sketch: Sketch | None) -> str:
    """Return the report's picture as an HTML image, whose style cannot leak into a notebook."""
    if (drawn := _picture(result, sketch)) is None:
        return ""
    svg = _template("picture.svg", result).render(picture=drawn, is_alone=True)
    data = base64.b64encode(svg.encode(errors="replace")).decode()
    caption = html.escape(drawn["caption"])
    return f'<img src="data:image/svg+xml;base64,{data}" alt="The centers" width="800"><p>{caption}</p>'


def _picture(result: ResultFields, sketch: Sketch | None) -> dict[str, Any] | None:
    has_places = result.columns and result.coordinates is not None
    return picture.draw(result, sketch) if has_places and (result.centers or sketch) else None


def _template(name: str, result: ResultFields) -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        printable=printable,
        plural=summary.plural,
        number="{:,.10g}".format,
        distance=lambda value: summary.distance(result, value),
        figure=lambda value: summary.figure(result, value),
    )
    return environment.get_template(name)


def _answer(result: ResultFields, sketch: Sketch | None) -> str:
    within = f"within {summary.distance(result, result.radius)} of a center"
    units = " Distances are in standard deviations." if result.scaling else ""
    is_weighted = "weight" in result.options
    if not goal_of(result).must_cover:
        whole = f"all {_weight_name(result)}" if is_weighted else "the rows"
        left = (
            f" That leaves {_amount(result, sketch)} uncovered." if sketch and sketch.outlier_weight else ""
        )
        return f"{summary.share(result, result.value)} of {whole} lies {within}.{left}{units}"
    if sketch is None and result.z:
        allowed = f"{'a weight of' if 'weight' in result.options else 'at most'} {result.z:,.10g}"
        return f"Of {summary.plural(result.n_points, 'row')}, all but {allowed} lie {within}.{units}"
    if sketch is None or not sketch.n_outliers:
        return f"{f'All {_weight_name(result)}' if is_weighted else 'Every row'} lies {within}.{units}"
    covered, farthest = result.n_points - sketch.n_outliers, sketch.outliers.distances[0]
    if is_weighted:
        weight = float(sketch.histogram.sum())
        part = summary.percent(weight / (weight + sketch.outlier_weight))
        rest = (
            "not all have a center"
            if farthest == math.inf
            else f"the farthest is {summary.distance(result, farthest)} away"
        )
        return (
            f"{part} of all {_weight_name(result)} lies {within}. "
            f"That leaves out {_amount(result, sketch)}, and {rest}.{units}"
        )
    others = "is an outlier," if sketch.n_outliers == 1 else f"{sketch.n_outliers:,} are outliers, up to"
    how_far = f"{others} {summary.distance(result, farthest)} away"
    if farthest == math.inf:
        how_far = (
            "has no center"
            if sketch.n_outliers == 1
            else f"{sketch.n_outliers:,} are outliers, and not all have a center"
        )
    return f"{covered:,} of {result.n_points:,} rows lie {within}. The other {how_far}.{units}"


def _weight_name(result: ResultFields) -> str:
    column = result.options.get("weight")
    return printable(column) if isinstance(column, str) else "weight"


def _amount(result: ResultFields, sketch: Sketch) -> str:
    """Say how much lies beyond the radius."""
    rows = summary.plural(sketch.n_outliers, "row")
    return f"{sketch.outlier_weight:,.10g} in {rows}" if "weight" in result.options else rows


def _proof(result: ResultFields) -> str:
    early = f" The run stopped early: {result.reason}." if result.reason else ""
    words = goal_of(result).words
    if result.status == "optimal":
        return f"No choice of centers within the same limits {words.better}: this is the optimum."
    if summary.are_apart(result):
        return f"In this traversal, {summary.promise(result)}. Fewer may do, if they need not be apart."
    if not result.bound and result.guarantee is None:
        return f"Nothing is proven about how much better an answer could be.{early}"
    return (
        f"It is proven that no choice of centers within the same limits {words.beyond} "
        f"{summary.figure(result, result.bound)}. This {words.noun} is {summary.promise(result)}.{early}"
    )


def _centers(result: ResultFields, sketch: Sketch | None) -> dict[str, Any]:
    """Return the table of the first centers: each one's own cells, its figures, and its share of a bar."""
    shown, status = new_first(result)[: summary.MAX_ROWS], statuses(result)
    shown = shown if sketch else shown[shown < len(result.centers)]
    header, *own = summary.table(result, shown[shown < len(result.centers)])
    for place in shown[len(own) :] - len(result.centers) if sketch else ():
        assert sketch is not None
        cells = {name: summary.cell(values[place]) for name, values in sketch.existing_names.items()}
        own.append([str(sketch.existing.ids[place]), *(cells.get(name, "") for name in header[1:])])
    if result.fixed or result.n_existing:
        header, own = ["status", *header], [[status[position], *row] for position, row in zip(shown, own)]
    widths = np.cumsum([max(map(len, column)) + _PADDING for column in zip(header, *own)])
    n_fitting = max(int(np.sum(widths <= _OWN_CHARACTERS)), _LEAST_OWN)
    header, own = header[:n_fitting], [row[:n_fitting] for row in own]
    figures = sketch.loads.columns() if sketch else {}
    texts = [[_figure(values[position]) for values in figures.values()] for position in shown]
    bars = 100 * figures["load"][shown] / (figures["load"].max() or 1) if figures else np.zeros(len(shown))
    rows = list(zip(own, texts, bars.round(1)))
    return {"header": header, "figures": [_FIGURES.get(name, name) for name in figures], "rows": rows}


def _figure(value: float) -> str:
    if not math.isfinite(value):
        return "" if math.isnan(value) else "no center"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _outliers(result: ResultFields, sketch: Sketch) -> list[list[str]]:
    """Return a header, and the farthest outliers."""
    far = sketch.outliers
    coordinates = zip(result.columns, far.points.T.tolist()) if len(result.columns) <= 3 else ()
    columns = [("row", far.ids.tolist()), *sketch.farthest.items(), *coordinates][: summary.MAX_COLUMNS + 1]
    names = center_names(result.attributes, result.options) or [f"row {row}" for row in result.centers]
    numbered = [f"existing center {number}" for number in sketch.loads.numbers[len(names) :]]
    names += next(iter(sketch.existing_names.values()), numbered)
    owners = [
        "none" if distance == math.inf else names[owner]
        for owner, distance in zip(far.owners[:MOST_LISTED], far.distances)
    ]
    if not result.loads:  # under capacities an outlier has no center, however near one is
        columns.append(("nearest center", owners))
    shown = [[name, *values[:MOST_LISTED]] for name, values in columns]
    return [[summary.cell(value) for value in row] for row in zip(*shown)]


def _options(result: ResultFields) -> str:
    shown: dict[str, Any] = {
        name: result.options.get(name) for name in ("method", "metric", "epsilon", "seed")
    }
    return ", ".join(
        f"{name}\N{NO-BREAK SPACE}{value}"
        for name, value in shown.items()
        if isinstance(value, str | int | float)
    )
