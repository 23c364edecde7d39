"""The mass that each row collects from the balls around it, where only a sum above the row's floor matters.

Ever dearer tests rule a tile out: the box of its branch, its own box, and its rows in float32. They add up
masses that are rounded up to whole *units*, because sums of integers vectorise. So no test understates a sum.
The tiles that are left get exact keys.
"""

from __future__ import annotations

import numpy as np

from daskcenter.compiled import inner, kernel
from daskcenter.metrics.kdsort import BRANCH, TILE
from daskcenter.metrics.key_kernels import SQUARES, box_keys, gather, row_keys

Array = np.ndarray
_UNITS = 2.0**30  # in all balls together, so that a sum fits int32 after rounding up
_LEAST_UNIT = 1e-300  # keeps the division exact enough where all masses are about 0
# In float32, rows x and targets w are scaled to lie within 1 of the box's middle. The terms of |x|² - 2x·w
# then add up to at most 3 in size. In up to 12 columns each passes at most 20 roundings of 2⁻²⁴: under 4e-6.
_MOST_COLUMNS, _PAD = 12, 1e-5
_LEAST_KEY, _MOST_KEY = (
    1e-200,
    1e200,
)  # between these, underflow and overflow change no exact key by that much
_LANES = 32  # rows are padded to a multiple of this, which spares the loops their scalar ends


def balls_of(targets: Array, limits: Array, masses: Array) -> tuple[tuple[Array, ...], float]:
    """Return the balls as `collected` takes them, and the mass of a unit. No mass may be negative."""
    unit = max(float(masses.sum()) / _UNITS, _LEAST_UNIT)
    return (targets, limits, masses, (masses / unit).astype(np.int64) + 1), unit


def scratch_for(balls: tuple[Array, ...]) -> tuple:
    """Return room for the balls that cut a branch, for their keys and numbers, and for a tile's rows."""
    count = len(balls[1])
    return (
        tuple(map(np.empty_like, balls)),
        (np.empty(count), np.empty(count), np.empty(count, np.uint32)),
        (
            np.empty(TILE),
            np.empty(TILE),
            np.zeros((_MOST_COLUMNS + 2, TILE), np.float32),
            np.empty(TILE, np.int32),
        ),
    )


@inner
def _units_below(keys: Array, limits: Array, units: Array, count: int) -> int:
    total = 0
    for t in range(count):
        total += units[t] * (keys[t] < limits[t])
    return total


@inner
def _cutting(
    near: Array, far: Array, limits: Array, masses: Array, count: int, chosen: Array
) -> tuple[int, float]:
    """List the balls that cut a box. Return their number, and the mass of those around it."""
    kept, around = np.uint64(0), 0.0
    for t in range(count):
        around += masses[t] * (far[t] < limits[t])
        chosen[kept] = t
        kept += np.uint64((near[t] < limits[t]) & (far[t] >= limits[t]))
    return np.int64(kept), around


@inner
def _offset(box: Array, targets: Array, t: int, j: int) -> float:
    return targets[j, t] - (box[0, j] + box[1, j]) / 2 if j < len(targets) else 0.0


@inner
def _screen(
    columns: Array,
    start: int,
    stop: int,
    box: Array,
    balls: tuple[Array, ...],
    chosen: Array,
    count: int,
    farthest: float,
    local: Array,
    sums: Array,
) -> None:
    """Write the most units that each row can collect from the first `count` of the `chosen` balls.

    They are Euclidean, and none has a key to the box above `farthest`.
    """
    (targets, limits, _, units), width, scale = balls, len(columns), farthest**-0.5
    lanes = np.uint64((np.int64(stop - start) + _LANES - 1) // _LANES * _LANES)
    squares, partial = local[_MOST_COLUMNS], local[_MOST_COLUMNS + 1]
    for i in range(lanes):
        squares[i], sums[i] = 0.0, 0
    for j in range(width):
        middle = (box[0, j] + box[1, j]) / 2
        for i in range(stop - start):
            local[j, i] = (columns[j, start + i] - middle) * scale
            squares[i] += local[j, i] * local[j, i]
    for c in range(count):
        t, keys = chosen[c], squares
        limit, mass = limits[t] * scale * scale + _PAD, np.int32(units[t])
        for j in range(0, width, 3):  # columns beyond the width are 0
            u = _offset(box, targets, t, j) * scale
            v = _offset(box, targets, t, j + 1) * scale
            w = _offset(box, targets, t, j + 2) * scale
            limit -= u * u + v * v + w * w
            p, q, r, edge = np.float32(2 * u), np.float32(2 * v), np.float32(2 * w), np.float32(limit)
            x, y, z = local[j], local[j + 1], local[j + 2]
            if j + 3 < width:
                for i in range(lanes):
                    partial[i] = keys[i] - (p * x[i] + q * y[i] + r * z[i])
                keys = partial
            else:
                for i in range(lanes):
                    sums[i] += mass if keys[i] - (p * x[i] + q * y[i] + r * z[i]) < edge else np.int32(0)


@kernel
def collected(
    tiles: tuple[Array, ...],
    balls: tuple[Array, ...],
    unit: float,
    floors: Array,
    norm: int,
    values: Array,
    scratch: tuple,
    first: int,
    work: int,
) -> int:
    """Add each row's sum to `values`, from the `first` tile on, unless its whole tile is ruled out.

    It returns once it has compared `work` coordinates, and says where to go on. Empty `floors` are all 0.
    """
    columns, order, starts, boxes, branches = tiles
    near_balls, (near, far, chosen), (keys, sums, local, screened) = scratch
    targets, limits, masses, units = near_balls
    for b in range(first // BRANCH, len(branches)):
        box_keys(branches[b], balls[0], len(limits), norm, near, far)
        count, around = _cutting(near, far, balls[1], balls[2], len(limits), chosen)
        gather(balls[0], chosen, count, targets)
        across = 0
        for c in range(count):
            limits[c], masses[c], units[c] = balls[1][chosen[c]], balls[2][chosen[c]], balls[3][chosen[c]]
            across += units[c]
        work -= targets.size
        for tile in range(max(first, b * BRANCH), min((b + 1) * BRANCH, len(boxes))):
            if work < 0 and tile > first:
                return tile
            work -= count * len(columns)
            start, stop = starts[tile], starts[tile + 1]
            floor = np.inf if len(floors) else 0.0
            for p in range(start, stop if len(floors) else start):
                floor = min(floor, floors[order[p]])
            if around + unit * across <= floor:
                continue
            box_keys(boxes[tile], targets, count, norm, near, far)
            if around + unit * _units_below(near, limits, units, count) <= floor:
                continue
            cutting, sure = _cutting(near, far, limits, masses, count, chosen)
            work -= cutting * np.int64(stop - start) * len(columns)
            farthest = 0.0
            if norm == SQUARES and len(columns) <= _MOST_COLUMNS and around + sure < floor:
                for c in range(cutting):
                    farthest = max(farthest, far[chosen[c]])
            if _LEAST_KEY < farthest < _MOST_KEY:
                _screen(
                    columns, start, stop, boxes[tile], near_balls, chosen, cutting, farthest, local, screened
                )
                contenders = 0
                for i in range(stop - start):
                    contenders += around + sure + unit * screened[i] > floors[order[start + i]]
                if not contenders:
                    continue
            for i in range(stop - start):
                sums[i] = around + sure
            for c in range(cutting):
                limit, mass = limits[chosen[c]], masses[chosen[c]]
                row_keys(columns, start, stop, targets, np.int64(chosen[c]), norm, keys)
                for i in range(stop - start):
                    sums[i] += mass if keys[i] < limit else 0.0
            for i in range(stop - start):
                values[order[start + i]] += sums[i]
    return len(boxes)
