"""The weighting local search: cover clients at one trial radius by swapping centers.

Each step raises the price of a few uncovered clients, and makes the feasible swap that covers one of them
and gains the most. Prices rise alike whatever a client's mass, or centers would never leave a dense region.
The clients that are dearest for their mass are spared as outliers, up to mass z.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from daskcenter.clock import poll
from daskcenter.constraints.base import Rules
from daskcenter.solvers.search import greedy_kernels, swap_kernels
from daskcenter.solvers.search.backup_kernels import Backup
from daskcenter.solvers.search.parameters import SwapParameters
from daskcenter.solvers.search.swap_state import WORK, SwapState, place
from daskcenter.solvers.search.trial import Trial

Array = np.ndarray
_PYTHON_CALL_WORK = 20_000
_CALL_WORK = 100_000_000  # a kernel cannot be interrupted, so no call takes much longer
_SEEDS = 1 << 30


class Swaps:
    """One search. `prices` is updated in place. With an infinite allowance, the masses take its place.

    If `ranked`, every candidate's gain is kept up to date. That costs a client's options each time that it
    is covered or uncovered, and so pays only where balls are small.
    """

    def __init__(
        self,
        trial: Trial,
        rules: Rules,
        allowance: float,
        prices: Array,
        start: Array,
        parameters: SwapParameters,
        rng: np.random.Generator,
        ranked: bool = False,
    ) -> None:
        masses, needs, n = trial.masses, trial.needs, len(trial.masses)
        reachable = trial.options.sizes() >= needs
        allowance = allowance - masses[~reachable].sum()
        unit = masses[masses > 0].min(initial=np.inf)
        weights = masses / unit if allowance == np.inf else prices
        size, n_sites = (
            int(min(rules.upper[0], len(rules.nodes), needs.sum() + len(start))) + 1,
            len(rules.nodes),
        )
        uncovered = np.zeros(n, np.int64)
        uncovered[: reachable.sum()] = np.flatnonzero(reachable)
        per_node = parameters.budget_drops if rules.budget < np.inf else 1
        buckets = len(rules.parent) * per_node if size > parameters.few_centers else 0
        breadth = parameters.ranked_breadth if ranked else parameters.breadth
        self._parameters, self._unit, self.hopeless = parameters, unit, bool(allowance < 0)
        self._state = SwapState(
            ball_starts=trial.starts,
            ball_ends=trial.ends,
            balls=trial.balls,
            option_starts=trial.options.starts,
            options=trial.options.members,
            masses=masses,
            weights=weights,
            counts=np.zeros(n, np.int32),
            slot_sums=np.zeros(n, np.uint32),
            holder=np.full(n, size, np.uint32),
            uncovered=uncovered,
            places=np.cumsum(reachable) - 1,
            backup=Backup.of(needs, reachable, len(trial.balls), parameters.last_worth),
            slots=np.full(size, -1),
            best=np.full(size, -1),
            held=np.zeros(size + 2),
            scales=np.zeros(size),
            buckets=np.zeros(size, np.int64),
            gains=np.zeros(n_sites if ranked else 0),
            is_open=np.zeros(n_sites, bool),
            tabu=np.zeros(n_sites, np.int64),
            nodes=rules.nodes,
            costs=rules.costs,
            parent=rules.parent,
            lower=rules.lower,
            upper=rules.upper,
            loads=rules.loads.copy(),
            dues=rules.dues,
            budget=float(rules.budget),
            allowance=float(allowance),
            raised=parameters.raised,
            window=parameters.few_centers,
            known=np.zeros(buckets, np.int64),
            counters=np.array([reachable.sum(), 0, 1, 0, rng.integers(_SEEDS), 0, 0]),
            sums=np.array([masses[reachable].sum(), allowance, np.inf]),
            every=np.arange(size),
            shortlist=np.zeros(breadth, np.int64),
            scores=np.zeros(breadth),
            drops=np.arange(size + buckets),
            cheapest=np.zeros(buckets),
            losses=np.zeros(size + 2),
            marks=np.zeros(size + 2, np.int64),
        )
        place(self._state, np.array(start, np.int64))

    @property
    def current(self) -> Array:
        return self._state.slots[self._state.slots >= 0]

    @property
    def best(self) -> Array:
        """The centers that left the least mass uncovered."""
        return self._state.best[self._state.best >= 0]

    @property
    def work(self) -> int:
        return int(self._state.counters[WORK])

    @property
    def covered(self) -> float:
        """The weight that is covered, in units of the lightest client."""
        return float(greedy_kernels.covered_weight(self._state))

    def grow(self, share: float, mass: float) -> None:
        """Add centers greedily until they cover this mass. This and `improve` need an infinite allowance."""
        wanted, unlogged = mass / self._unit if len(self._state.masses) else 0.0, np.zeros((1, 3), np.int64)
        state = self._state
        sweeps = max(_CALL_WORK // (len(state.gains) + len(state.slots)), 1)
        while greedy_kernels.grow(state, share, wanted, unlogged, len(state.slots), sweeps):
            poll()

    def improve(self, work: int, displaced: int) -> None:
        """Cover more mass by moves that lose none, until `work` in all is spent."""
        greedy_kernels.improve(self._state, work, displaced)

    def tighten(self, rules: Rules) -> None:
        """Go on under a lower total or budget, without the centers that are missed least."""
        scales, drops = self._state.scales.copy(), max(_CALL_WORK // len(self._state.slots), 1)
        while greedy_kernels.shed(self._state, int(rules.upper[0]), float(rules.budget), scales, drops):
            poll()
        self._state = self._state._replace(upper=rules.upper, budget=float(rules.budget))

    def run(self, work: int, feasible: Callable[[Array], bool] | None = None) -> bool:
        """Search until covered, or `work` in all is spent.

        `feasible` vetoes what the rules cannot express.
        """
        state, parameters = self._state, self._parameters
        if feasible is None:
            return bool(swap_kernels.run(state, work))
        while (client := swap_kernels.focus(state)) >= 0 and self.work < work:
            poll()
            candidates, gains = swap_kernels.score_all(state, client, parameters.asked_sites)
            state.counters[WORK] += _PYTHON_CALL_WORK
            for move in np.argsort(-gains, axis=None, kind="stable")[: parameters.asked_swaps].tolist():
                candidate, slot = divmod(move, gains.shape[1])
                if gains[candidate, slot] == -np.inf:
                    break
                kept = np.delete(state.slots, slot)
                state.counters[WORK] += _PYTHON_CALL_WORK
                if feasible(np.append(kept[kept >= 0], candidates[candidate])):
                    swap_kernels.swap(
                        state, int(candidates[candidate]), slot if state.slots[slot] >= 0 else -1
                    )
                    break
        return bool(client < 0)
