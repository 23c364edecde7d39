"""What both searches for the smallest radius offer."""

from __future__ import annotations

import logging
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from daskcenter.clock import poll
from daskcenter.metrics.base import TIE
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.parts import Search, Snapshot
from daskcenter.solvers.search.parameters import StepParameters

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Incumbent:
    """The best feasible centers so far, and their radius.

    `distances` are those of the rows. One that is well inside the radius may be overstated.
    """

    centers: np.ndarray
    distances: np.ndarray
    radius: float


class RadiusSearch(Search):
    """Improves `best`, one trial radius at a time. `candidates` are the sites that the last trial drew."""

    glide_wait = np.inf
    """The work, in glides, that other moves get before the next glide. It grows as glides fail."""

    def __init__(self, cover: Cover, first: Incumbent, is_warm: bool, steps: StepParameters) -> None:
        self.cover, self._steps = cover, steps
        self._step = steps.first_warm if is_warm else steps.first
        self.candidates, self.lists = np.empty(0, np.int64), BallLists.empty()
        self.best, self.centers, self.loss = first, first.centers, first.radius
        self.work, self._target, self._least = 0, 0.0, 0.0

    @property
    def ceiling(self) -> float:
        """The best radius. While too many rows reach no center, any that is finite would be better."""
        return min(self.loss, self.cover.distances.above_all)

    @property
    @abstractmethod
    def settled(self) -> bool:
        """Whether the easy gains are made."""

    @abstractmethod
    def _try(self, hints: np.ndarray) -> None:
        """Do a short piece of work. `hints` are sites that are worth a try."""

    def resize(self, size: int) -> None:
        """Go on with trials of about this many rows and sites, where the search draws them."""

    def use_cells(self, masses: np.ndarray) -> None:
        """Learn that a few rows with these masses stand for all, under a z of very many rows."""

    def advance(self, known: Snapshot) -> None:
        self._least = known.least
        self._try(known.hints)

    def descend(self, least_step: float = 0.0) -> None:
        """Search until the easy gains are made, or it tries for less than this share of the radius."""
        while not self.settled and self._step >= least_step and self.loss > 0:
            poll()
            self._try(self.centers[:0])

    def pursue(self, target: float, patience: float) -> None:
        """Go straight for this radius, and no lower: what is not needed would only unsettle good centers."""
        self._target = target
        if 0 < target < self.loss < np.inf:
            self._step = 1 - target / self.loss
        mark, until = self.loss, self.work + patience
        while self.loss > target and self.work < until:
            poll()
            self._try(self.centers[:0])
            if self.loss < mark * (1 - self._steps.settled):
                mark, until = self.loss, self.work + patience

    def _keep(self, centers: np.ndarray, distances: np.ndarray) -> bool:
        radius = self.cover.radius(distances)
        if radius < self.loss and self.cover.feasible(centers):
            self.best, self.centers, self.loss = Incumbent(centers, distances, radius), centers, radius
            log.debug("radius %.6g, at step %.4f and work %.3g", radius, self._step, self.work)
            return True
        return False

    def _trial_radius(self) -> float:
        """Go at most halfway to what is proven."""
        stepped = max(
            self.ceiling * (1 - self._step), (self._least + self.ceiling) / 2 if self._least else 0.0
        )
        return max(min(stepped, self.ceiling * (1 - TIE)), self._target * (1 - self._steps.least))

    def _lengthen_step(self) -> None:
        self._step = min(max(self._steps.growth * self._step, self._steps.least), self._steps.largest)

    def _shorten_step(self) -> None:
        self._step = self._step / 2 if self._step > self._steps.least else 0.0
