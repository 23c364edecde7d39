"""Why no centers reach enough rows at any distance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from daskcenter.constraints.quotas import Quotas
from daskcenter.errors import InputError
from daskcenter.goals.centers import FewestCenters
from daskcenter.goals.coverage import MostCoverage
from daskcenter.goals.second_question import asked
from daskcenter.methods.certified.held import HeldRows
from daskcenter.methods.evidence import Evidence
from daskcenter.methods.goal import Goal
from daskcenter.methods.run import Run, Unreached
from daskcenter.phrases import rounded_up
from daskcenter.problem import MAX_CENTERS
from daskcenter.solvers.cover import Cover


def unreachable(run: Run, held: HeldRows, evidence: Evidence) -> InputError:
    """Explain that too many rows reach no center at any distance. All rows are held, as they travel."""
    problem, centers, fixes = run.problem, evidence.centers, []
    cover = Cover(problem, *held.rows())
    anywhere = replace(problem, radius=cover.distances.above_all)
    is_best, constraint = False, problem.constraint
    if constraint.rules(cover.sites).complete and (
        most := asked(run, held, MostCoverage(replace(anywhere, z=0), run.goal.mass))
    ):
        centers, is_best = most.centers, most.status.name == "optimal"
    lost = cover.rows[(cover.distances_to(cover.find_sites(centers.ids)) == np.inf) & (cover.masses > 0)]
    fixes.append(f"-z {rounded_up(lost.weights.sum())}")
    if isinstance(constraint, Quotas) and len(constraint.parent) == 1:
        unlimited = replace(anywhere, constraint=Quotas.at_most(MAX_CENTERS))
        if fewest := asked(run, held, FewestCenters(unlimited, run.goal.mass)):
            fixes.append(f"-k {len(fewest.centers)}")
    if lost.weights.sum() <= problem.allowance:
        return Goal.refusal(run.goal, run, held, evidence)
    fault = "cannot reach the best centers" if is_best else "cannot reach the best centers that were found"
    return Unreached(lost, fault, f"{' or '.join(fixes)} would do. Or raise the quotas or the budget.")
