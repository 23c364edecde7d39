"""A traversal that stops at a given radius: what it covers, and what its first picks prove."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from daskcenter.certificate.claim import Claim
from daskcenter.errors import InputError
from daskcenter.methods.checking import Proposal
from daskcenter.methods.evidence import Evidence
from daskcenter.methods.greedy.picks import Picks
from daskcenter.methods.run import Outcome, Run, TooManyCenters
from daskcenter.problem import MAX_CENTERS


def judged(run: Run, picks: Picks, gaps: np.ndarray, reason: str) -> Outcome:
    """Picks over twice the radius apart are the witnesses, since no site covers two of them."""
    problem, centers, claim = run.problem, picks.centers, None
    apart = centers[(gaps > 2 * problem.rim) & (centers.weights > 0)]
    if len(apart):
        # All count as the lightest does, since the check lets every center collect the heaviest.
        weights = np.minimum(apart.weights.min() / apart.weights, 1)
        claim = Claim(
            problem.radius, apart, weights, np.array(apart.weights), np.zeros(len(apart)), apart[:0]
        )
    proposal, evidence = Proposal(centers, claim), Evidence(run)
    evidence.record(proposal, run.goal.check(run.passes, proposal))
    if evidence.loss == math.inf:
        if len(centers) >= MAX_CENTERS:
            raise TooManyCenters(problem, is_proven=False)
        cause = "the candidates or quotas ran out" if picks.in_time else run.clock.reason()
        raise InputError(
            f"the traversal ended with more than -z uncovered ({cause}). Raise --radius or -z, or add -k to "
            "cover as much as can be."
        )
    evidence.end_round(len(centers), picks.n_held)
    return replace(evidence.outcome(picks.n_points, reason), bound_source="far-apart rows")
