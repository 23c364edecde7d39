"""Labelling the rows of a run with the centers of its result."""

from __future__ import annotations

from daskcenter.api.instance import Instance
from daskcenter.clock import Clock
from daskcenter.data.arrays.base import MemoryArray
from daskcenter.engine.executors import Threads
from daskcenter.engine.labelling import Labelling
from daskcenter.engine.passes import TreePasses
from daskcenter.errors import InputError
from daskcenter.report.membership import Membership
from daskcenter.result import Result, with_membership
from daskcenter.rows import Rows

_CHANGED = (
    "the input has changed since it was solved. Read the labels before you change it, "
    "or use daskcenter.assign(result, rows)."
)


def labelling_of(result: Result, instance: Instance, with_next: bool = False) -> Labelling:
    problem, fixed = instance.problem, instance.problem.fixed
    centers = Rows.concat([instance.centers(result.centers), fixed[fixed.ids < 0]])
    numbers, routing = instance.numbers(centers), instance.routing(result.centers, result.assignment)
    return Labelling(
        problem.metric, numbers, centers.points, result.radius, with_next, problem.times, routing
    )


def labelled(result: Result, instance: Instance) -> Result:
    """Let a result label its rows when it is first asked, if they will then still be at hand."""
    tree, matrix = instance.tree, instance.source.matrix
    if tree is None or not instance.dataset.is_in_memory:
        return result
    if matrix is not None and not isinstance(matrix.array, MemoryArray):
        return result
    later = TreePasses(tree.blocks, tree.prepare, Threads(instance.plan.threads), Clock())
    later.watch = tree.watch  # whose checksums tell whether the rows have changed by then
    labelling, n_rows = labelling_of(result, instance), instance.dataset.n_rows

    def measure() -> Membership:
        try:
            return Membership.of(later.each("labelling", labelling), labelling.centers, n_rows)
        except InputError:
            raise InputError(_CHANGED) from None

    return with_membership(result, measure)
