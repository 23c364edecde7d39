"""The parts that solve a cover under a given radius."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from daskcenter.certificate.objective import CoverObjective
from daskcenter.solvers.bound.loss import LossBound
from daskcenter.solvers.bound.pricing import Witnessing
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.exact.loss import ExactLoss
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.parameters import SolverParameters
from daskcenter.solvers.parts import Duals
from daskcenter.solvers.portfolio import Portfolio
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.search.coverage import CoverageSearch
from daskcenter.solvers.search.set_cover import SetCoverSearch

Array = np.ndarray


@dataclass(frozen=True)
class Task:
    """A cover, the radius within which the search is to cover each row, and what each can witness for.

    It `is_reduced` if it lacks some rows or sites of the input.
    """

    cover: Cover
    objective: CoverObjective
    radii: Array
    witnessing: Witnessing
    is_reduced: bool


def loss_portfolio(
    task: Task, start: Array, earlier: Duals | None, resources: Resources, parameters: SolverParameters
) -> Portfolio:
    """Begin with a greedy answer from the feasible sites `start`. `earlier` is a proof on similar rows."""
    cover, objective = task.cover, task.objective
    kind = SetCoverSearch if objective.must_cover else CoverageSearch
    hard = earlier.rows if earlier else start[:0]
    search = kind(cover, objective, task.radii, start, hard, resources, parameters.search)
    witnesses = _WitnessLists(task, resources)
    bound = LossBound(cover, objective, task.witnessing, witnesses, earlier, parameters.bound)
    exact = ExactLoss(cover, objective, bound.sites_below, resources, parameters.exact)
    first_slice = parameters.slice_entries * (len(search.lists.balls.members) + len(cover))
    parameters = (
        replace(parameters, search_share=parameters.many_share) if objective.must_cover else parameters
    )
    return Portfolio(objective, search, bound, exact, first_slice, resources, parameters)


class _WitnessLists:
    """The witnesses are the clients, or else all cells. The search's lists serve where they can."""

    def __init__(self, task: Task, resources: Resources) -> None:
        self._task, self._resources, self._lists = task, resources, BallLists.empty()

    def __call__(self, clients: BallLists) -> BallLists:
        task, known = self._task, self._lists
        cover, reach, rim = task.cover, task.witnessing.reach, task.cover.problem.rim
        if not reach.any() and (task.radii == rim).all():
            return clients
        rows = np.flatnonzero(task.witnessing.counts) if reach.any() else clients.rows
        rows = rows[cover.fixed[rows] >= cover.problem.collects(reach[rows])]
        known = known if np.array_equal(rows[: len(known)], known.rows) else BallLists.empty()
        new = rows[len(known) :]
        added = BallLists.of(new, rim, cover.problem.collects(reach[new]), cover.distances, self._resources)
        self._lists = known.plus(added) if len(new) else known
        return self._lists
