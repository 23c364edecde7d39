"""The sources of distances. The first that suits a problem serves it."""

from __future__ import annotations

import numpy as np

from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.solvers.distances.base import Distances
from daskcenter.solvers.distances.coordinates import Coordinates
from daskcenter.solvers.distances.travel import Travelled

SOURCES: list[type[Distances]] = [Travelled, Coordinates]


def distances_of(problem: Problem, rows: Rows, site_rows: np.ndarray) -> Distances:
    return next(source for source in SOURCES if source.suits(problem))(problem, rows, site_rows)
