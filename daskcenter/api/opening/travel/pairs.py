"""From a table of pairs, and the IDs of rows and sites, to the distances that the solvers ask."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daskcenter.api.opening.travel.account import account
from daskcenter.api.options import Options
from daskcenter.data import arrow
from daskcenter.data.travel import implied, suspects
from daskcenter.data.travel.ids import Ids, positions_in
from daskcenter.data.travel.links import Links
from daskcenter.data.travel.ways import Ways, by_pair, row_starts
from daskcenter.errors import InputError, doubt
from daskcenter.metrics.travel.table import PairTable
from daskcenter.report.summary import plural

Array = np.ndarray


@dataclass(frozen=True)
class PairLinks:
    """`is_one_set` says that rows and sites are known to be the same places, whatever their IDs look like."""

    links: Links
    ways: Ways
    is_one_set: bool


def with_ways_back(
    links: Links, options: Options, require_room: Callable[[int], None], notes: list[str]
) -> PairLinks:
    """Mirror a table that lists each pair of places once. This comes first, as it can add rows and sites."""
    is_one_table = options.sites is None and not options.is_input_pairs
    ways = Ways.of_links(links)
    if options.directed or ways.returned:
        return PairLinks(links, ways, is_one_table)
    could_be_places = is_one_table or implied.are_names(links.starts.ids)
    if implied.lists_pairs_once(ways) and (could_be_places or not links.has_long_loop()):
        require_room(2 * len(links.lengths))
        notes.append(doubt(implied.MIRRORED))
        return PairLinks(implied.both_ways(links), ways.mirrored(), True)
    if implied.lacks_ways_back(ways) and could_be_places:
        notes.append(doubt(implied.ONE_WAY))
    return PairLinks(links, ways, is_one_table)


def pair_table(pairs: PairLinks, rows: Ids, sites: Ids, options: Options, notes: list[str]) -> PairTable:
    links, ways = pairs.links, pairs.ways
    starts, ends, lengths = _sorted(links, rows, sites)

    own_sites = positions_in(sites.values, rows.values)
    shared, own = np.flatnonzero(own_sites >= 0), np.full(len(rows), np.inf)
    is_own = own_sites.astype(np.int32)[starts] == ends
    own[starts[is_own]] = lengths[is_own]
    shared_ids = rows.values.take(arrow.from_numpy(shared))
    is_one_set = pairs.is_one_set or implied.are_same_places(shared_ids, own[shared], ways)
    fix = "list those pairs, or give the places as INPUT and the pairs with --distances"
    notes += implied.own_trip_notes(own[shared], len(rows) + len(sites) - len(shared), is_one_set, fix)

    in_corner = (starts < suspects.CORNER) & (ends < suspects.CORNER)
    corner = np.full((min(len(rows), suspects.CORNER), min(len(sites), suspects.CORNER)), np.inf)
    corner[starts[in_corner], ends[in_corner]] = lengths[in_corner]
    notes += suspects.zero_doubts(corner, options.radius)

    listed = plural(len(lengths), "pair")
    if is_one_set and len(absent := shared[own[shared] == np.inf]):
        at = starts.searchsorted(absent)
        starts = np.insert(starts, at, absent)
        ends = np.insert(ends, at, own_sites[absent])
        lengths = np.insert(lengths, at, 0.0)
    unreachable = 1 - len(lengths) / (len(rows) * len(sites))
    is_even = ways.is_even(is_one_set or implied.are_names(shared_ids))
    notes.append(account(len(rows), len(sites), listed, unreachable, is_even))
    return PairTable(row_starts(starts, len(rows)), ends, lengths, len(sites))


def _sorted(links: Links, rows: Ids, sites: Ids) -> tuple[Array, Array, Array]:
    """Return each trip's row, site and length, by row. A pair may be listed twice only with one distance."""
    starts = rows.find(links.starts.ids, links.where).astype(np.int32)[links.starts.codes]
    ends = sites.find(links.ends.ids, links.where).astype(np.int32)[links.ends.codes]
    order, firsts = by_pair(starts, ends, len(sites))
    lengths = links.lengths[order]
    if len(clashes := np.flatnonzero(~firsts[1:] & (lengths[1:] != lengths[:-1]))):
        raise InputError(
            f"{links.where} repeats pairs with another distance: {links.shown(order[clashes + 1])}. "
            "Keep one line for each pair."
        )
    firsts &= lengths < np.inf
    order = order[firsts]
    lengths = lengths[firsts]
    return starts[order], ends[order], lengths
