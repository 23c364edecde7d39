"""Where a problem has no answer, another goal on the same rows tells what would give it one."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from daskcenter.clock import Clock
from daskcenter.errors import InputError
from daskcenter.methods.certified.held import HeldRows
from daskcenter.methods.certified.method import certified
from daskcenter.methods.goal import Goal
from daskcenter.methods.run import Outcome, Run

_SECONDS = 5.0  # for a second question. Arbitrary: a figure that is not the least still helps.


def asked(run: Run, held: HeldRows, goal: Goal) -> Outcome | None:
    """Return the best answer that a moment finds, if there is any."""
    clock = Clock(min(_SECONDS, max(run.clock.remaining(), 0.0)), run.clock)
    quiet = replace(run, goal=goal, clock=clock, passes=held.passes, warm_start=None, on_round=lambda _: None)
    with suppress(InputError):
        return certified(replace(quiet, epsilon=0.0, solver="auto"))
    return None
