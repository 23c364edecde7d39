"""The sizes of a run, and the memory that they are projected to take."""

from __future__ import annotations

from dataclasses import dataclass, replace

from daskcenter.engine.graph import FAN_IN
from daskcenter.errors import InputError

MB = 10**6

# The memory model, in bytes. docs/clusters.md explains it.
BASE = 350 * MB  # the interpreter with NumPy, numba, pyarrow and OR-Tools loaded
SCRATCH_PER_ROW, SCRATCH_PER_VALUE = 60, 16  # a running task
CELL, CELL_PER_VALUE = 100, 16  # a cell with its candidates
SAMPLE_PER_ROW, SAMPLE_PER_VALUE = 100, 64  # a row that the driver keeps, with its copies in the tree
SOLVER_ENTRY = 24  # a client-candidate pair

SMALLEST = {"block_rows": 2**12, "max_tau": 2**10, "sample_rows": 2**13, "solver_entries": 2**20}


@dataclass(frozen=True)
class Plan:
    """The sizes that bound a run's memory.

    Attributes
    ----------
    block_rows : rows that one task reads. Never depends on the executor, so that all of them agree.
    threads : tasks that one process runs at once.
    max_tau : the most cells in a coreset.
    sample_rows : the most rows that the driver keeps.
    solver_entries : the most client-candidate pairs in a solver's model.
    """

    block_rows: int = 2**20
    threads: int = 1
    max_tau: int = 2**16
    sample_rows: int = 2**19
    solver_entries: int = 2**24


@dataclass(frozen=True)
class Shape:
    """What the plan needs to know of the input. A block cannot be smaller than a chunk.

    A stream keeps `coresets` of all its rows at once, in place of the block results of a tree.
    """

    n_rows: int
    width: int
    chunk_rows: int = 1
    coresets: int = 0


def make_plan(
    shape: Shape,
    threads: int,
    memory_limit: int | None = None,
    block_rows: int | None = None,
    most_rows: int = 2**20,
) -> Plan:
    """Return the largest plan that fits `memory_limit`, or refuse with the figure that is needed."""
    per_value = 2**24 // shape.width
    plan = Plan(
        block_rows=block_rows or max(1, min(most_rows, 1 << max(per_value, 1).bit_length() - 1)),
        sample_rows=max(1, min(2**19, per_value)),
    )
    if memory_limit is None:
        return replace(plan, threads=threads)

    # Sizes are chosen for two threads whatever the machine, so that the answer is the same on all.
    plan, pinned = replace(plan, threads=2), {"block_rows"} if block_rows else set()
    while projected_memory(plan, shape) > memory_limit and (smaller := _shrunk(plan, shape, pinned)):
        plan = smaller
    for count in range(threads, 0, -1):
        if projected_memory(plan := replace(plan, threads=count), shape) <= memory_limit:
            return plan
    needed = -(-projected_memory(plan, shape) // MB)
    raise InputError(
        f"a memory limit of {memory_limit / MB:g}MB is too small for this input. "
        f"It needs --memory-limit {needed}MB or more."
    )


def refuse_tiny_limit(memory_limit: int) -> None:
    """Refuse a limit under which no input at all can be solved."""
    if memory_limit <= BASE:
        raise InputError(
            f"a memory limit of {memory_limit / MB:g}MB is too small: the libraries alone need "
            f"--memory-limit {BASE // MB}MB. Add --dry-run to get the figure for this input."
        )


def projected_memory(plan: Plan, shape: Shape) -> int:
    """Return the bytes that one process takes at its peak, if it both runs the passes and solves."""
    n, width = shape.n_rows, shape.width
    block = min(n, max(plan.block_rows, shape.chunk_rows))
    blocks = -(-n // max(block, 1))
    task = block * (SCRATCH_PER_ROW + SCRATCH_PER_VALUE * width)
    held = shape.coresets * min(n, plan.max_tau) or _waiting(blocks) * min(block, plan.max_tau)
    cells = held * (CELL + CELL_PER_VALUE * width)
    sample = min(n, plan.sample_rows) * (SAMPLE_PER_ROW + SAMPLE_PER_VALUE * width)
    solver = min(n * n, plan.solver_entries) * SOLVER_ENTRY
    return BASE + min(plan.threads, blocks) * task + cells + sample + solver


def _waiting(blocks: int) -> int:
    """Count the results that can wait for a merge at once: one group on each level of the tree."""
    return blocks if blocks <= FAN_IN else FAN_IN + _waiting(-(-blocks // FAN_IN))


def _shrunk(plan: Plan, shape: Shape, pinned: set[str]) -> Plan | None:
    """Halve the size that saves the most memory, if any can still be halved."""
    halved = [
        replace(plan, **{name: getattr(plan, name) // 2})
        for name, floor in SMALLEST.items()
        if name not in pinned and getattr(plan, name) // 2 >= floor
    ]
    return min(halved, key=lambda smaller: projected_memory(smaller, shape), default=None)
