"""Numbers in the options that the user may have meant in another way than they are read."""

from __future__ import annotations

import math
from collections.abc import Iterator

from daskcenter.api.opening.sites import MOST_SITES, id_blocks
from daskcenter.api.opening.source import Source
from daskcenter.errors import doubt

_LARGEST_COSINE_DISTANCE = 2


def option_doubts(source: Source) -> Iterator[str]:
    options = source.options
    if options.similarity is not None:
        yield f"A similarity of {options.similarity:g} is a radius of {options.radius:.6g}."
    elif options.metric == "cosine" and options.radius and options.radius <= _LARGEST_COSINE_DISTANCE:
        yield doubt(
            f"The radius {options.radius:g} is an angle in radians. For a cosine distance of "
            f"{options.radius:g}, pass --radius {math.acos(1 - options.radius):.4f}. "
            "With --metric angular, radians are taken as meant."
        )
    if isinstance(options.fixed, tuple) and options.fixed and not source.is_streamed:
        yield from _fixed_by_id(source, options.fixed)


def _fixed_by_id(source: Source, fixed: tuple[int, ...]) -> Iterator[str]:
    """Warn if each number is also an ID, and those IDs are of other sites."""
    from daskcenter.data import arrow
    from daskcenter.data.travel.ids import positions_in

    is_few = source.site_table.dataset.n_rows <= MOST_SITES
    ids = next((ids for _, ids in id_blocks(source)), None) if is_few else None
    if ids is None or max(fixed) >= len(ids):
        return
    owners = positions_in(ids, arrow.strings([str(row) for row in fixed])).tolist()
    if min(owners) >= 0 and (others := sorted(set(fixed) - set(owners))):
        row = others[0]
        yield doubt(
            f"--fixed takes row numbers, from 0, and row {row} has the ID {ids[row].as_py()}. The site with "
            f"the ID {row} is row {owners[fixed.index(row)]}. If you meant IDs, pass them to --fixed-id."
        )
