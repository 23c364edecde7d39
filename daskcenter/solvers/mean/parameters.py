"""The tuning numbers for the mean, chosen on pmed, TSPLIB, images and towns. None can make a proof wrong."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class MeanParameters:
    # The sites that a rough descent chooses among. With fewer, the full lists that follow are longer.
    sites_per_center: int = 8
    # A list ends at the third nearest center, plus this share of the way from the nearest to it. A share of
    # the distance itself made lists half as long again in many columns, for no better bound.
    stretch: float = 0.1
    # The first full lists have so many pairs a row, and each later set this factor more. Short lists make
    # quick steps, but the prices then fit the sites that are listed and no others.
    pairs_per_row: int = 200
    growth: float = 1.5
    # The share of the centers that a restart replaces at random. Arbitrary.
    kick: float = 0.1

    # The bound's steps in one turn. A turn costs two more to set up.
    steps: int = 25
    # A price's first step, as a share of the gap between two centers. Long steps find the prices' shape, and
    # short ones let the openings settle: a step is half as long after `halving`, down to 1 / `most_slowing`.
    first_length: float = 0.25
    halving: int = 50
    most_slowing: float = 20
    # The bound is slow, and prices the unlisted sites, if two turns close no more than this share of the gap.
    # It has stalled, and exact search joins in, if four close no more than that.
    slow: float = 0.25
    stalled: float = 0.02
    # A node is split once so many steps close no more than the share `slow` of its gap.
    node_steps: int = 20
