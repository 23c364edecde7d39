"""How an answer differs from the one before it."""

from __future__ import annotations

from dataclasses import dataclass

from daskcenter.api.assigning import Assigner
from daskcenter.metrics.registry import METRICS, get_metric
from daskcenter.report.summary import distance, plural
from daskcenter.result import Result
from daskcenter.result_fields import coordinates_of, goal_of, has_travel


@dataclass(frozen=True)
class Movement:
    """Centers are compared by place, as row numbers change when a store is rebuilt.

    `added` are rows of the new run and `removed` rows of the old. `farthest` is the largest distance from an
    old center to the nearest new one. A distance matrix has no places, so there row numbers are compared.
    With a matrix or travel distances, `farthest` is None.
    """

    radius_before: float
    radius: float
    kept: int
    added: list[int]
    removed: list[int]
    farthest: float | None

    @staticmethod
    def between(before: Result, after: Result) -> Movement:
        old, new = (
            dict(zip(r.centers, map(tuple, coordinates_of(r).tolist()) if r.columns else r.centers))
            for r in (before, after)
        )
        shared = set(old.values()) & set(new.values())
        added, removed = ([row for row, at in places.items() if at not in shared] for places in (new, old))
        farthest = None
        if after.columns and old and new and not has_travel(after):
            farthest = float(Assigner.of(after)(coordinates_of(before)).distances.max())
        return Movement(before.radius, after.radius, len(new) - len(added), added, removed, farthest)

    def describe(self, result: Result) -> str:
        change = f" ({self.radius / self.radius_before - 1:+.1%})" if self.radius_before else ""
        radii = f"radius {distance(result, self.radius_before)} to {distance(result, self.radius)}{change}; "
        text = (
            f"{radii if goal_of(result).is_radius else ''}"
            f"{plural(self.kept, 'center')} kept, {len(self.added):,} added, {len(self.removed):,} removed"
        )
        if self.removed and self.farthest is not None:
            text += f"; each old center has a new one within {distance(result, self.farthest)}"
        return text


def comparable(before: Result, after_columns: tuple[str, ...], metric: str) -> bool:
    """Say whether an earlier answer lies in the same space as the next one will."""
    earlier = before.options.get("metric", metric)
    earlier = get_metric(earlier).name if earlier in METRICS else earlier  # "cosine" is "angular"
    is_alike = tuple(before.columns) == after_columns and earlier == metric
    return is_alike and before.coordinates is not None
