"""Warnings about distances and IDs that are read as they stand, but may stand for something else."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskcenter.data import arrow
from daskcenter.data.travel.ids import positions_in
from daskcenter.errors import doubt

Array = np.ndarray
CORNER = 512  # so many of the first rows and sites show a pattern. Arbitrary.

# The digits of what routers and people write for no way: nines, the largest integers, a power of ten.
_MARK = re.compile(r"9{3,}0*|(32767|65535)0*|(2147483|4294967)\d*|10{5,}")
# A longest trip is suspect at so many times the next. In a metric it is at most about twice that.
_GAP, _GAP_OF_A_MARK = 100, 2
# Two sites at 0 from one row are in one place. Rounding does not make them differ by this share of a typical
# trip.
_APART = 0.5


def mark_doubts(longest: float, runner_up: float, fix: str | None = None) -> Iterator[str]:
    """`runner_up` is the next shorter length. `fix` is for an input that --missing-value does not reach."""
    gap = _GAP_OF_A_MARK if _MARK.fullmatch(str(int(longest))) else _GAP if runner_up else np.inf
    if longest > runner_up and longest / gap > runner_up:
        mark = repr(float(longest)).removesuffix(".0")
        yield doubt(
            f"{mark} was read as a distance, though no other is above {runner_up:.6g}. "
            f"If it stands for no way, {fix or 'pass --missing-value ' + mark}."
        )


def zero_doubts(corner: Array, radius: float | None, fix: str | None = None) -> Iterator[str]:
    """Judge the distances from the first rows to the first sites."""
    lengths = corner[(corner > 0) & (corner < np.inf)]
    is_zero = corner == 0
    if not len(lengths) or not is_zero.any():
        return
    if (lengths == 1).all():
        is_plain = np.array_equal(is_zero, np.eye(len(corner), dtype=bool))  # all places are 1 apart
        if not is_plain and (radius is None or radius >= 1):
            yield doubt(
                "The entries are 0 and 1, and were read as distances, so 0 is the nearer. If 1 says that a "
                "site covers a row, swap 0 and 1, and pass --radius 0.5."
            )
    elif any(_has_false_zeros(side, _APART * float(np.median(lengths))) for side in (corner, corner.T)):
        yield doubt(
            "0 was read as a distance, also between places that the other distances put far apart. "
            f"If it stands for no way, {fix or 'pass --missing-value 0'}."
        )


def _has_false_zeros(corner: Array, apart: float) -> bool:
    """Say whether most rows that are at 0 from two columns are so from columns that are unlike."""
    zeros = [at[[0, -1]] for row in corner if len(at := np.flatnonzero(row == 0)) > 1]
    with np.errstate(invalid="ignore"):
        gaps = [np.abs(corner[:, a] - corner[:, b]) for a, b in zeros]
    return 2 * sum(gap.max(where=gap < np.inf, initial=0) > apart for gap in gaps) > len(gaps)


def lookalikes(ids: pa.Array) -> tuple[Array, Array]:
    """Return the positions of distinct IDs that differ only in case or in zeros, two by two."""
    plain = pc.utf8_lower(ids)
    if pc.any(pc.match_substring_regex(plain, r"^0\d|\.0*$")).as_py():  # looking is quicker than replacing
        plain = pc.replace_substring_regex(plain, r"^0*(\d+)(\.0*)?$", r"\1")
    firsts = np.arange(len(ids)) if plain.equals(ids) else positions_in(plain, plain)
    seconds = np.flatnonzero(firsts != np.arange(len(ids)))
    return firsts[seconds], seconds


def lookalike_doubts(ids: pa.Array, firsts: Array, seconds: Array, what: str) -> Iterator[str]:
    if len(firsts):
        a, b = ids.take(arrow.from_numpy(np.array([firsts[0], seconds[0]]))).to_pylist()
        more = f", and so were {len(firsts) - 1:,} more like them" if len(firsts) > 1 else ""
        yield doubt(
            f"{a!r} and {b!r} were read as two {what}{more}. IDs are compared as text: if they mean one "
            "place, spell them alike."
        )
