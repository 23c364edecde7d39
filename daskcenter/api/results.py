"""From a method's outcome to the result that the user gets."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from daskcenter.api.instance import Instance
from daskcenter.api.options import Options
from daskcenter.certificate.status import ratio_of
from daskcenter.clock import Clock
from daskcenter.errors import DaskcenterError
from daskcenter.methods.run import Outcome, Round
from daskcenter.report.summary import plural
from daskcenter.result import Result
from daskcenter.result_fields import most_columns
from daskcenter.rows import Rows
from daskcenter.solvers.resources import load_error

# A table has all columns of the input, so the centers' attributes are read this many values at a time.
_TABLE_VALUES = 2**23

_COSINE = "Cosine distance is no metric, so the angle was used. It ranks rows alike: cosine = 1 - cos(angle)."


def build_result(instance: Instance, outcome: Outcome, clock: Clock, before: float | None = None) -> Result:
    """Check the centers against the constraint, and record them."""
    problem, options, source = instance.problem, instance.options, instance.source
    constraint, centers = problem.constraint, outcome.centers
    if not (centers.eligible.all() and constraint.feasible(centers)):
        raise DaskcenterError("the method chose centers that break the constraint. Please report this bug.")
    constraint.refuse_shortfall(centers)
    described = _describe_streamed(instance, centers) if source.is_streamed else _describe(instance, centers)
    notes = [
        *source.rows.notes,
        *dropped_note(source.rows.n_rows - (instance.n_points or outcome.n_points)),
        *_site_notes(instance),
        *_reuse_notes(instance),
        *source.notes,
        *described.pop("notes", []),
        *instance.limits.notes,
        *outcome.notes,
        *_unreached_notes(options, outcome),
        *_option_notes(options, outcome),
        *_limit_notes(clock),
    ]
    radius, lower_bound, proof = float(outcome.radius), float(outcome.status.lower_bound), outcome.certificate
    value, bound = outcome.figures
    served = outcome.served
    return Result(
        fixed=instance.listed_centers(centers[:0]).tolist(),
        before=before,
        order=None if outcome.gaps is None else centers.ids.tolist(),
        gaps=None if outcome.gaps is None else np.asarray(outcome.gaps, float).tolist(),
        radius=radius,
        radius_exact=bool(outcome.radius_exact),
        mean_distance=float(served.mean) if served else None,
        p90_distance=float(served.p90) if served else None,
        worst_distance=float(served.worst) if served else None,
        mean_exact=served is None or served.is_exact,
        covered_twice=served.twice if served else None,
        unit=source.unit,
        crs=source.rows.crs.known if source.columns else None,
        lower_bound=lower_bound,
        bound_source=outcome.bound_source,
        goal=instance.goal.name,
        value=value,
        bound=bound,
        ratio=ratio_of(value, bound),
        status=outcome.status.name,
        reason=outcome.status.reason,
        guarantee=outcome.status.guarantee and float(outcome.status.guarantee),
        z=int(problem.z) if options.weight is None else float(problem.z),
        n_points=int(instance.n_points if instance.sites else outcome.n_points),
        n_sites=len(instance.sites or ()),
        total_weight=None if instance.goal.is_radius else float(instance.mass),
        n_existing=len(source.existing),
        columns=list(source.columns),
        passes=instance.passes.count,
        seconds=clock.elapsed(),
        rounds=[Round(**_builtin(state)) for state in outcome.rounds],
        usage=instance.limits.usage(centers),
        options=options.record(),
        notes=notes,
        certificate=proof and type(proof)(**_builtin(proof)),
        **described,
        **_assigned(instance, outcome),
    )


def _assigned(instance: Instance, outcome: Outcome) -> dict[str, Any]:
    """Return the fields of a result under capacities."""
    capacities, routing = instance.problem.capacities, outcome.routing
    if capacities is None or routing is None:
        return {}
    numbers = [*instance.numbers(routing.centers).tolist(), None]
    return {
        "assignment": [numbers[owner] for owner in routing.owners[capacities.rows].tolist()],
        "n_diverted": outcome.served and outcome.served.diverted,
        "loads": capacities.used(routing).tolist(),
        "capacities": capacities.limits[routing.centers.ids].tolist(),
    }


def attributes_of(instance: Instance, ids: np.ndarray) -> tuple[dict[str, list[Any]], list[str]]:
    """Return these sites' values in the columns that are no points, and a note if not all columns fit."""
    source = instance.source
    dataset = source.site_table.dataset
    names = dataset.take_table(ids[:0]).column_names
    points = set(dataset.columns if source.columns or source.metric.between_rows else ())
    others = [name for name in names if name not in points]
    most = most_columns(len(ids), instance.options.method)
    attributes: dict[str, list[Any]] = {name: [] for name in others[: int(min(most, len(others)))]}
    step = max(1, _TABLE_VALUES // len(names))
    for start in range(0, len(ids) if attributes else 0, step):
        table = dataset.take_table(ids[start : start + step])
        for name, values in attributes.items():
            values += map(_json_value, table[name].to_pylist())
    cut = f"With so many centers, the result lists only the first {len(attributes):,} of their other columns."
    return attributes, [cut] if len(attributes) < len(others) else []


def _describe(instance: Instance, chosen: Rows) -> dict[str, Any]:
    """Return the fields of a result that are read from the dataset."""
    dataset, scaling = instance.source.site_table.dataset, instance.preparing.scaling
    ids = instance.listed_centers(chosen)
    attributes, notes = attributes_of(instance, ids)
    most = most_columns(len(ids), instance.options.method)
    return {
        "centers": ids.tolist(),
        "coordinates": _listed_if_few(dataset.take(ids).points[:, : len(instance.source.columns)], most),
        "attributes": attributes,
        "scaling": scaling and asdict(scaling),
        "notes": notes,
    }


def _describe_streamed(instance: Instance, chosen: Rows) -> dict[str, Any]:
    """The rows are gone, so the coordinates come from the embedded points."""
    centers = chosen[np.argsort(chosen.ids)]
    coordinates = instance.problem.metric.restore(centers.points)
    most = most_columns(len(centers), instance.options.method)
    return {"centers": centers.ids.tolist(), "coordinates": _listed_if_few(coordinates, most)}


def _listed_if_few(coordinates: np.ndarray, most: float) -> list[list[float]] | np.ndarray:
    if coordinates.shape[1] <= most:
        return coordinates.tolist()
    return coordinates if coordinates.dtype.kind == "f" else coordinates.astype(np.float32)


def dropped_note(count: int) -> list[str]:
    return [f"Left out {plural(count, 'row')} with missing values."] if count else []


def _site_notes(instance: Instance) -> Iterator[str]:
    source, options = instance.source, instance.options
    if source.sites and source.sites.dataset is not source.rows:
        yield from (note for note in source.sites.dataset.notes if note not in source.rows.notes)
        if dropped := source.sites.dataset.n_rows - len(instance.sites or ()):
            yield f"Left out {plural(dropped, 'site')} with missing values."
    is_matrix = not source.metric.between_rows and options.network is None and options.pairs is None
    if is_matrix and (options.workers or options.scheduler is not None):
        yield "The cluster was not used: travel distances are held and solved in one process."


def _reuse_notes(instance: Instance) -> Iterator[str]:
    checkpoint, cache = (instance.tree.checkpoint, instance.tree.cache) if instance.tree else (None, None)
    if checkpoint and checkpoint.replayed:
        yield f"Resumed: {plural(checkpoint.replayed, 'pass')} came from the checkpoint."
    if cache and cache.asked:
        yield f"{cache.reused:,} of {plural(cache.asked, 'block coreset')} came from the cache."


def _unreached_notes(options: Options, outcome: Outcome) -> Iterator[str]:
    if outcome.served and (mass := outcome.served.unreached):
        rows = plural(round(mass), "row") if options.weight is None else f"a weight of {mass:,.10g}"
        fault = "from which no center can be reached" if options.capacity is None else "that no center serves"
        yield f"The distances leave out {rows} {fault}."


def _option_notes(options: Options, outcome: Outcome) -> Iterator[str]:
    if options.metric == "cosine":
        yield _COSINE
    if options.coreset_size is not None and options.method in ("certified", "greedy"):
        yield "--coreset-size had no effect: it is for --method mapreduce and stream."
    if outcome.radius == 0 and options.radius is None and len(outcome.centers) < (options.k or 0):
        yield (
            f"Only {len(outcome.centers):,} of the {options.k:,} centers were needed for a radius of 0: "
            "the input has no more distinct rows to cover."
        )


def _limit_notes(clock: Clock) -> Iterator[str]:
    if clock.overran() and not clock.interrupted:
        yield (
            f"--time-limit {clock.limit:g} is too short: the run took {clock.elapsed():.0f} s. "
            "Reading the input, finding first centers and measuring them cannot be cut short."
        )
    if load_error.cache_info().currsize and (error := load_error()):
        yield f"The run went on without exact search. {error}"


def _builtin(record: Any) -> dict[str, Any]:
    """Return a dataclass's fields with Python's numbers in place of NumPy's."""
    return {name: np.asarray(value).tolist() for name, value in vars(record).items()}


def _json_value(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
