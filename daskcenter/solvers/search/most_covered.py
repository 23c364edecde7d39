"""Lower the radius under many outliers, by covering as much mass as can be within a smaller one.

Nearly every move then changes that mass, so the moves need no prices to guide them.
"""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from daskcenter.solvers.cover import Cover
from daskcenter.solvers.search.parameters import SearchParameters
from daskcenter.solvers.search.swaps import Swaps
from daskcenter.solvers.search.trial import Trial, setup_work

Array = np.ndarray


def most_covered(
    cover: Cover,
    masses: Array,
    radius: float,
    sites: Array,
    start: Array,
    parameters: SearchParameters,
    rng: np.random.Generator,
) -> Generator[int, None, Array]:
    """Ruin and recreate among these rising sites. Yield each piece's work, and return the centers."""
    needy = np.flatnonzero(masses)
    # By center, so that the rows of a ball are close together in memory.
    needy = needy[np.argsort(cover.distances.nearest(start)[1][needy], kind="stable")]
    balls = cover.distances.served(sites, needy, radius)
    trial = Trial(balls.transposed(len(needy)), balls, masses[needy], cover.needs(needy, radius))
    rules = cover.constraint.rules(cover.sites[sites])
    swaps = Swaps(trial, rules, math.inf, masses[:0], sites.searchsorted(start), parameters.swaps, rng, True)
    setup = setup_work(balls) + 2 * cover.distances.cost(len(start))
    yield setup
    while len(sites) and (done := swaps.work) < parameters.sampled.covering.patience * setup:
        swaps.improve(done + parameters.sampled.least_work, parameters.coverage.displaced)
        yield swaps.work - done
    return sites[swaps.current]
