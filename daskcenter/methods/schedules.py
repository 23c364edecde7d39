"""How τ grows from one round to the next."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

from daskcenter.errors import InputError

ETAS = (0.1, 0.25, 0.5)
"""The power schedules that `tradeoff` compares with doubling, unless it is given others."""


class Schedule(Protocol):
    """Any callable that maps this round's τ and the number of rows to a larger τ."""

    def __call__(self, tau: int, n: int, /) -> int: ...


@dataclass(frozen=True)
class Doubling:
    """τ ← 2τ: the least memory, and about log₂ τ rounds."""

    def __call__(self, tau: int, n: int, /) -> int:
        return 2 * tau

    def __str__(self) -> str:
        return "doubling"


@dataclass(frozen=True)
class Power:
    """τ ← n^η·τ, rounded up: at most 1/η + 1 rounds, for up to n^η times the coreset size."""

    eta: float

    def __post_init__(self) -> None:
        if not 0 < self.eta < 1:
            raise InputError(f"eta must lie between 0 and 1, not {self.eta}. Try power:0.25.")

    def __call__(self, tau: int, n: int, /) -> int:
        return max(tau + 1, math.ceil(n**self.eta * tau))

    def __str__(self) -> str:
        return f"power:{self.eta:g}"


def next_tau(schedule: Schedule, tau: int, n: int) -> int:
    """Apply a schedule, which may be the user's own, and check that it grows."""
    grown = schedule(tau, n)
    if not tau < grown < math.inf:
        raise InputError(f"the schedule turned tau = {tau} into {grown}. It must return a larger number.")
    return math.ceil(grown)
