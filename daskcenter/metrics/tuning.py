"""The sizes that the indexes work in. None of them changes an answer, so tests shrink them."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Measured on one core with AVX2. Half or twice a value costs a few percent.

    Attributes
    ----------
    tile_targets, tile_points : the sides of a tile of distances. Longer sides spread the cost of packing
        them for BLAS, until the tile falls out of the cache. `tile_targets` must fit 16 bits.
    call_work : the coordinates that one kernel call compares before it returns to look for a signal.
    shortlist : the farthest points that a lazy traversal picks from in one round. A longer list makes
        fewer rounds, but is measured after every pick, on one thread.
    lazy_picks : the most picks that it makes before its caller can look at the clock.
    catch_up_centers : the centers that a stale point meets at a time. With fewer it drops out sooner,
        with more it is read less often.
    catch_up_points : the stale points in one thread's task.
    threshold_sample : the points whose bounds set a round's threshold.
    large : the points above which a box index uses `large_leaf` rows a leaf rather than `small_leaf`.
    box_picks : the most picks in one call of the traversal on boxes. Every branch keeps room for them.
    few_targets : up to this many targets, sorting a large box index costs more than it saves.
    sliced_targets : from this many targets on, slicing their bits costs less than it saves.
    screened_points, screened_columns : from so many on, principal components may be worth finding.
    """

    tile_targets: int = 512
    tile_points: int = 1024
    call_work: int = 1 << 27
    shortlist: int = 384
    lazy_picks: int = 32
    catch_up_centers: int = 128
    catch_up_points: int = 384
    threshold_sample: int = 1 << 14
    large: int = 1 << 17
    large_leaf: int = 160
    small_leaf: int = 64
    box_picks: int = 1024
    few_targets: int = 48
    sliced_targets: int = 256
    screened_points: int = 2048
    screened_columns: int = 192


TUNING = Tuning()
