"""What every search offers."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from daskcenter.metrics.base import TIE
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.lists import BallLists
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


class Search(ABC):
    """Improves `best`, one trial radius at a time. `work` counts estimated nanoseconds.

    `candidates` are the sites that the last trial drew, and `lists` the balls listed so far.
    """

    def __init__(self, cover: Cover, first: Incumbent, is_warm: bool, steps: StepParameters) -> None:
        self._cover, self._steps = cover, steps
        self._step = steps.first_warm if is_warm else steps.first
        self.candidates, self.lists = np.empty(0, np.int64), BallLists.empty()
        self.best, self.work, self._target = first, 0, 0.0

    @property
    def step(self) -> float:
        """The share by which the next trial radius lies below the best."""
        return self._step

    @property
    @abstractmethod
    def settled(self) -> bool:
        """Whether the easy gains are made."""

    @abstractmethod
    def advance(self, hints: np.ndarray) -> None:
        """Do a short piece of work. `hints` are sites that are worth a try."""

    @abstractmethod
    def offer(self, centers: np.ndarray) -> np.ndarray:
        """Keep these centers if they are feasible and better. Return the rows' distances to them."""

    @abstractmethod
    def hardest(self, count: int) -> np.ndarray:
        """Return the rows that were uncovered most often."""

    @abstractmethod
    def resize(self, size: int) -> None:
        """Go on with trials of about this many rows and sites, where the search draws them."""

    def aim(self, target: float) -> None:
        """Go straight for this radius, and no lower: what is not needed would only unsettle good centers."""
        self._target = target
        if 0 < target < self.best.radius < np.inf:
            self._step = 1 - target / self.best.radius

    def _keep(self, centers: np.ndarray, distances: np.ndarray) -> bool:
        radius = self._cover.radius(distances)
        if radius < self.best.radius and self._cover.feasible(centers):
            self.best = Incumbent(centers, distances, radius)
            log.debug("radius %.6g, at step %.4f and work %.3g", radius, self._step, self.work)
            return True
        return False

    def _trial_radius(self) -> float:
        return max(self.best.radius * (1 - max(self._step, TIE)), self._target * (1 - self._steps.least))

    def _lengthen_step(self) -> None:
        self._step = min(max(self._steps.growth * self._step, self._steps.least), self._steps.largest)

    def _shorten_step(self) -> None:
        self._step = self._step / 2 if self._step > self._steps.least else 0.0
