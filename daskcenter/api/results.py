"""From a method's outcome to the result that the user gets."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from daskcenter.api.instance import Instance
from daskcenter.api.limits import Limits
from daskcenter.api.options import Options
from daskcenter.certificate.record import Certificate
from daskcenter.errors import DaskcenterError, InputError
from daskcenter.methods.run import Outcome, Round, Run
from daskcenter.report.summary import plural
from daskcenter.result import Result, ratio_of

COSINE = "Cosine distance is no metric, so the angle was used. It ranks rows alike: cosine = 1 - cos(angle)."


def build_result(run: Run, outcome: Outcome, options: Options, limits: Limits, **described: Any) -> Result:
    """Check the centers against the constraint, and record them. `described` is what the source adds."""
    constraint, centers = run.problem.constraint, outcome.centers
    if not (centers.eligible.all() and constraint.feasible(centers)):
        raise DaskcenterError("the method chose centers that break the constraint. Please report this bug.")
    if shortfall := constraint.shortfall(centers):
        raise InputError(f"{shortfall}: it has too few rows that may be centers. Lower its limit in --quota.")
    notes = [
        *described.pop("notes"),
        *limits.notes,
        *outcome.notes,
        *([COSINE] if options.metric == "cosine" else []),
    ]
    if options.coreset_size is not None and options.method in ("certified", "greedy"):
        notes.append("--coreset-size had no effect: it is for --method mapreduce and stream.")
    radius, lower_bound, proof = float(outcome.radius), float(outcome.status.lower_bound), outcome.certificate
    return Result(
        order=None if outcome.gaps is None else centers.ids.tolist(),
        gaps=None if outcome.gaps is None else np.asarray(outcome.gaps, float).tolist(),
        radius=radius,
        radius_exact=bool(outcome.radius_exact),
        unit=run.problem.metric.unit,
        lower_bound=lower_bound,
        bound_source=outcome.bound_source,
        ratio=ratio_of(radius, lower_bound),
        status=outcome.status.name,
        reason=outcome.status.reason,
        guarantee=outcome.status.guarantee and float(outcome.status.guarantee),
        z=int(run.problem.z) if options.weight is None else float(run.problem.z),
        n_points=int(outcome.n_points),
        passes=run.passes.count,
        seconds=run.clock.elapsed(),
        rounds=[Round(**_builtin(state)) for state in outcome.rounds],
        usage=limits.usage(options, centers),
        options=options.record(),
        notes=notes,
        certificate=proof and Certificate(**_builtin(proof)),
        **described,
    )


def describe_centers(instance: Instance, outcome: Outcome) -> dict[str, Any]:
    """Return the fields of a result that are read from the dataset."""
    dataset, columns, scaling = instance.dataset, instance.source.columns, instance.preparing.scaling
    ids = np.sort(np.concatenate([outcome.centers.ids, instance.problem.fixed.ids]))
    table = dataset.take_table(ids)
    others = [name for name in table.column_names if name not in dataset.columns]
    return {
        "centers": ids.tolist(),
        "columns": list(columns),
        "coordinates": dataset.take(ids).points[:, : len(columns)].tolist(),
        "attributes": {name: [_json_value(value) for value in table[name].to_pylist()] for name in others},
        "scaling": scaling and asdict(scaling),
        "notes": [*dataset.notes, *_run_notes(instance)],
    }


def dropped_note(count: int) -> list[str]:
    return [f"Left out {plural(count, 'row')} with missing values."] if count else []


def _run_notes(instance: Instance) -> list[str]:
    notes = dropped_note(instance.dataset.n_rows - instance.n_points)
    checkpoint, cache = instance.passes.checkpoint, instance.passes.cache
    if checkpoint and checkpoint.replayed:
        notes.append(f"Resumed: {plural(checkpoint.replayed, 'pass')} came from the checkpoint.")
    if cache and cache.asked:
        notes.append(f"{cache.reused:,} of {plural(cache.asked, 'block coreset')} came from the cache.")
    return notes


def _builtin(record: Any) -> dict[str, Any]:
    """Return a dataclass's fields with Python's numbers in place of NumPy's."""
    return {name: np.asarray(value).tolist() for name, value in vars(record).items()}


def _json_value(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
