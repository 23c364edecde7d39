"""The sizes of a run, and the memory that they are projected to take."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from daskcenter.engine.graph import FAN_IN, task_span
from daskcenter.errors import InputError

MB = 10**6

# The memory model, in bytes. docs/clusters.md explains it.
BASE = 350 * MB  # the interpreter with NumPy, numba, pyarrow and OR-Tools loaded
SCRATCH_PER_ROW, SCRATCH_PER_VALUE = 60, 16  # a running task
CELL, CELL_PER_VALUE = 100, 16  # a cell with its candidates
HELD_ROW = 100  # a row that the driver keeps, beside its point
HELD_COPIES = {"greedy": 3, "certified": 6}  # of its point: in the tree, joined, and in the solver's indexes
PRICED_ROW = 500  # besides, where each has a price, two nearest centers and a place in the certificate
SOLVER_ENTRY = 32  # a pair of a row and a site, listed both ways for search and bound
TRIP_ENTRY = 8  # besides, where all rows list their travel distances. Measured on 150M pairs
CENTER, CENTER_PER_VALUE = 1000, 64  # a center in the result, as Python numbers and as text
RANK = 40  # each further center that a row needs: its number, its distance, and copies to merge those
LINK = 64  # a travel pair or an edge, while it is read and sorted, or with the parts of a network
READ_PAIR = 2 * LINK  # a pair of a batch whose IDs are still text
PAIR_ID = 200  # a row or a site of a table of pairs, with its ID
KNAPSACKS = 125 * MB  # under capacities, the pairs with which a batch of sites is priced
FIXED_COPIES = 4  # of the point of a fixed or existing center

# With no limit, the values of a block and of the driver's sample: 64 MB in float32.
BLOCK_VALUES = SAMPLE_VALUES = 2**24
# From MANY_CENTERS on, the driver keeps ROWS_PER_CENTER for each, within MANY_BYTES, and a solver may list
# MANY_ENTRIES pairs. Few rows then decide each ball, and a sample would miss them.
MANY_CENTERS, ROWS_PER_CENTER, MANY_BYTES, MANY_ENTRIES = 128, 256, 2**29, 2**26
# A goal that weighs all rows holds as many as MANY_BYTES allow, and wants so many pairs for each.
ENTRIES_PER_ROW = 128
# The greedy order is exact on the rows that are held, so it holds as many as a laptop can.
GREEDY_ROWS, GREEDY_BYTES = 2**24, 2**30
# Beyond memory, its pools keep so many values. In few columns a small pool misses the widest holes.
LEAST_POOL_VALUES = 2**17
LEAST_ROWS_PER_CENTER = 4  # with fewer, there is nothing to choose from
# A block of the default method returns a share of its rows, and the rows of its cells.
SUMMARY_SHARE, SUMMARY_CELLS = 1 / 8, 512

# With no limit, so many travel pairs are held in memory, where a query about many centers is quicker.
HELD_PAIRS = 2**25
# Pairs are read and sorted in batches. Each costs a look at all IDs, and a read for each other batch, so they
# are as large as lets BATCHES_AT_ONCE fit, within these sizes.
BATCHES_AT_ONCE, LEAST_BATCH, LARGEST_BATCH = 2, 2**14, 2**21

LEAST_BLOCK_VALUES = 2**21  # in a smaller block, a task's fixed costs would show
# Under a limit, a size shrinks by this factor at a time. Smaller steps would leave less of the limit unused.
# Blocks are halved, so that they still hold whole chunks. No size goes below its smallest.
SHRINKING, BLOCK_SHRINKING = 0.75, 0.5
SMALLEST = {"block_rows": 2**12, "max_tau": 2**10, "sample_rows": 2**13, "solver_entries": 2**20}


@dataclass(frozen=True)
class Plan:
    """The sizes that bound a run's memory.

    Attributes
    ----------
    block_rows : rows that a task reads at a time. Never depends on the executor, so that all of them agree.
    threads : tasks that one process runs at once.
    max_tau : the most cells in a coreset.
    sample_rows : the most rows that the driver keeps.
    solver_entries : the most pairs of a row and a site in a solver's model.
    """

    block_rows: int = 2**20
    threads: int = 1
    max_tau: int = 2**16
    sample_rows: int = 2**19
    solver_entries: int = 2**24


@dataclass(frozen=True)
class Shape:
    """What the plan needs to know of the input. A block cannot be smaller than a chunk.

    A stream keeps `coresets` of all its rows at once, in place of the block results of a tree. `centers`
    is an estimate of their number, beside those that are `fixed` or exist already. `embedded_bytes` is the
    size of a point as the metric holds it, where that is known. The driver holds the `sites`, which `n_rows`
    includes. With travel distances it holds all rows too, and so many `links`.
    """

    n_rows: int
    width: int
    chunk_rows: int = 1
    coresets: int = 0
    centers: int = 0
    fixed: int = 0
    embedded_bytes: int | None = None
    method: str = "certified"
    sites: int = 0
    links: int | None = None
    has_radius: bool = False
    weighs_all_rows: bool = False
    has_capacities: bool = False
    further_centers: int = 0  # that a row needs, beside its nearest

    @property
    def point_bytes(self) -> int:
        return self.embedded_bytes or 8 * self.width

    @property
    def least_sample(self) -> int:
        return min(self.n_rows, LEAST_ROWS_PER_CENTER * self.centers) if self.links is None else self.n_rows


def make_plan(
    shape: Shape,
    threads: int,
    memory_limit: int | None = None,
    block_rows: int | None = None,
    most_rows: int = Plan.block_rows,
) -> Plan:
    """Return the largest plan that fits `memory_limit`, or refuse with the figure that is needed.

    `block_rows` is the user's choice of a block's size. Without one, a block has at most `most_rows`.
    """
    fitting = 1 << (max(BLOCK_VALUES // shape.width, 1).bit_length() - 1)  # rounded down to a power of two
    plan = Plan(block_rows=block_rows or max(1, min(most_rows, fitting)), sample_rows=_sample_rows(shape))
    if shape.method == "greedy" and shape.n_rows <= plan.sample_rows and not block_rows:
        # The blocks are only prepared and joined. Small ones keep all threads busy, and reuse their scratch.
        small = max(1, fitting * LEAST_BLOCK_VALUES // BLOCK_VALUES)
        plan = replace(plan, block_rows=min(plan.block_rows, small))
    if shape.centers >= MANY_CENTERS or shape.has_radius or shape.links is not None:  # balls are listed
        plan = replace(plan, solver_entries=MANY_ENTRIES)
    if shape.weighs_all_rows and shape.n_rows * ENTRIES_PER_ROW > plan.solver_entries:
        plan = replace(plan, solver_entries=MANY_ENTRIES)
    if memory_limit is None:
        return replace(plan, threads=threads)

    # Sizes are chosen for two threads whatever the machine, so that the answer is the same on all.
    plan, pinned = replace(plan, threads=2), {"block_rows"} if block_rows else set()
    while projected_memory(plan, shape) > memory_limit and (smaller := _shrunk(plan, shape, pinned)):
        plan = smaller
    for count in range(threads, 0, -1):
        if projected_memory(plan := replace(plan, threads=count), shape) <= memory_limit:
            return plan
    centers = f" and {shape.centers:,} centers" if shape.centers >= MANY_CENTERS else ""
    needed = -(-projected_memory(plan, shape) // MB)
    raise InputError(
        f"a memory limit of {memory_limit / MB:g}MB is too small for this input{centers}. "
        f"It needs --memory-limit {needed}MB or more."
    )


def refuse_tiny_limit(memory_limit: int) -> None:
    """Refuse a limit under which no input at all can be solved."""
    if memory_limit <= BASE:
        raise InputError(
            f"a memory limit of {memory_limit / MB:g}MB is too small: the libraries alone need "
            f"--memory-limit {BASE // MB}MB. Add --dry-run to get the figure for this input."
        )


def pair_sizes(memory_limit: int | None) -> tuple[int, int]:
    """Return the travel pairs in a batch, and the most that are held. Each may take half the room."""
    batch = _pair_room(memory_limit) // (BATCHES_AT_ONCE * READ_PAIR)
    return min(max(batch, LEAST_BATCH), LARGEST_BATCH), _pair_room(memory_limit) // LINK


def batches_at_once(batch: int, memory_limit: int | None) -> int:
    return _pair_room(memory_limit) // (batch * READ_PAIR)


def _pair_room(memory_limit: int | None) -> int:
    return HELD_PAIRS * LINK if memory_limit is None else max(memory_limit - BASE, 0) // 2


def projected_memory(plan: Plan, shape: Shape) -> int:
    """Return the bytes that one process takes at its peak, if it both runs the passes and solves."""
    n, width = shape.n_rows, shape.width
    block = min(n, max(plan.block_rows, shape.chunk_rows))
    blocks = -(-n // max(block, 1))
    task = block * (SCRATCH_PER_ROW + SCRATCH_PER_VALUE * width + RANK * shape.further_centers)
    waiting = _waiting_bytes(plan, shape, block, blocks)
    if not shape.coresets:  # on a large cluster, each running task holds the results of its own subtree too
        span = task_span(blocks, math.inf)
        task += _waiting_bytes(plan, shape, block, span) if span > 1 else 0
    copies = HELD_COPIES.get(shape.method, max(HELD_COPIES.values()))
    held = min(n, plan.sample_rows + shape.sites) * (HELD_ROW + copies * shape.point_bytes)
    held += min(n, plan.sample_rows + shape.sites) * RANK * shape.further_centers
    held += min(n, plan.sample_rows) * PRICED_ROW if shape.weighs_all_rows else 0
    held += shape.sites * (HELD_ROW + shape.point_bytes) + (shape.links or 0) * LINK
    entries = 0 if shape.method == "greedy" else min(n * n, plan.solver_entries) * SOLVER_ENTRY
    if shape.weighs_all_rows and shape.links is not None:
        entries += entries * TRIP_ENTRY // SOLVER_ENTRY
    entries += min(n * n * LINK, KNAPSACKS) if shape.has_capacities else 0
    centers = min(n, shape.centers) * (CENTER + CENTER_PER_VALUE * width)
    fixed = shape.fixed * (HELD_ROW + FIXED_COPIES * shape.point_bytes)
    return BASE + min(plan.threads, blocks) * task + waiting + held + entries + centers + fixed


def _waiting_bytes(plan: Plan, shape: Shape, block: int, blocks: int) -> int:
    """Return the bytes of the results that wait for a merge, with `blocks` blocks of `block` rows."""
    cell, row = CELL + CELL_PER_VALUE * shape.width, HELD_ROW + shape.point_bytes
    if shape.coresets:  # a stream
        return shape.coresets * min(shape.n_rows, plan.max_tau) * cell
    if shape.method not in HELD_COPIES:  # the paper's MapReduce
        return _waiting(blocks) * min(block, plan.max_tau) * cell
    if shape.n_rows <= plan.sample_rows:  # all rows are held, and are counted as such
        return 0
    if shape.method == "greedy":
        # A block returns a pool, the best feasible set and a spare one. A merge joins its parts into a copy.
        pool = min(plan.sample_rows, max(plan.max_tau, 2 * shape.centers)) + 2 * shape.centers
        return _pooled(blocks, block, pool) * row
    return _waiting(blocks) * min(block, int(SUMMARY_SHARE * block) + SUMMARY_CELLS) * row


def _sample_rows(shape: Shape) -> int:
    rows = max(1, min(Plan.sample_rows, SAMPLE_VALUES // shape.width), shape.least_sample)
    if shape.method == "greedy":
        return max(rows, min(GREEDY_ROWS, GREEDY_BYTES // shape.point_bytes))
    if shape.weighs_all_rows:
        return max(rows, min(Plan.sample_rows, MANY_BYTES // shape.point_bytes))
    if shape.centers >= MANY_CENTERS:
        return max(
            rows, min(Plan.sample_rows, ROWS_PER_CENTER * shape.centers, MANY_BYTES // shape.point_bytes)
        )
    return rows


def _waiting(blocks: int) -> int:
    """Count the results that can wait for a merge at once: one group on each level of the tree."""
    return blocks if blocks <= FAN_IN else FAN_IN + _waiting(-(-blocks // FAN_IN))


def _pooled(results: int, rows: int, pool: int) -> int:
    """Count the rows of the pools that wait, and of their copies. They grow by level, up to `pool`."""
    level = 2 * min(results, FAN_IN) * min(rows, pool)
    return level if results <= FAN_IN else level + _pooled(-(-results // FAN_IN), FAN_IN * rows, pool)


def _shrunk(plan: Plan, shape: Shape, pinned: set[str]) -> Plan | None:
    """Shrink the size that saves the most memory, if any can still shrink."""
    floors = SMALLEST | {"sample_rows": max(SMALLEST["sample_rows"], shape.least_sample)}
    floors["block_rows"] = min(floors["block_rows"], max(LEAST_BLOCK_VALUES // shape.width, 1))
    if shape.method == "greedy":
        floors["max_tau"] = max(
            floors["max_tau"], min(floors["sample_rows"], LEAST_POOL_VALUES // shape.width)
        )
    options = []
    for name, floor in floors.items():
        size, factor = getattr(plan, name), BLOCK_SHRINKING if name == "block_rows" else SHRINKING
        if name not in pinned and size > floor:
            options.append(replace(plan, **{name: max(int(size * factor), floor)}))
    if shape.centers >= MANY_CENTERS:  # rows that are held then save passes, and large blocks save nothing
        options = [smaller for smaller in options if smaller.block_rows < plan.block_rows] or options
    if shape.weighs_all_rows and shape.n_rows <= plan.sample_rows:  # its bound needs them, so they go last
        least = min(plan.solver_entries, shape.n_rows * ENTRIES_PER_ROW)
        keeping = [one for one in options if one.sample_rows >= shape.n_rows and one.solver_entries >= least]
        options = keeping or options
    return min(options, key=lambda smaller: projected_memory(smaller, shape), default=None)
