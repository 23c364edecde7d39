"""From a table of pairs, and the IDs of rows and sites, to the distances that the solvers ask."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from daskcenter.api.opening.travel.reading import PairReader
from daskcenter.api.opening.travel.sorted_pairs import Lists, PairFacts, PairFiles, SortedPairs, held_pairs
from daskcenter.api.options import Options
from daskcenter.data import arrow
from daskcenter.data.travel import implied, suspects
from daskcenter.data.travel.ids import Ids, positions_in
from daskcenter.data.travel.listed import ListedPairs
from daskcenter.data.travel.ways import Ways, by_pair
from daskcenter.errors import InputError, doubt

Array = np.ndarray
_FILLED = -1.0  # the length of an own trip that is filled in, until it has replaced any blank one
_ENDS = ("start", "end")


def sorted_pairs(reader: PairReader, rows: Ids | None, sites: Ids | None) -> SortedPairs:
    """Read and sort the pairs, unless a checkpoint has them. Without IDs, those of the pairs are taken."""
    files = PairFiles(reader, rows, sites)
    if found := files.replayed():
        return found
    options, notes = reader.options, list[str]()
    pairs = reader.read(notes)
    notes += suspects.mark_doubts(*pairs.longest)
    pairs, ways, is_one_set = _with_ways_back(pairs, options, notes)
    if options.is_input_pairs:
        notes += _lookalike_doubts(pairs)
    rows = Ids(pairs.start_ids, "the input") if rows is None else rows
    sites = Ids(pairs.end_ids, "the input") if sites is None else sites
    table = _Table(pairs, (rows.find(pairs.start_ids, pairs.where), sites.find(pairs.end_ids, pairs.where)))

    own_sites = positions_in(sites.values, rows.values)
    shared, (own, corner) = np.flatnonzero(own_sites >= 0), table.looked_over(own_sites, len(sites))
    shared_ids = rows.values.take(arrow.from_numpy(shared))
    is_one_set = is_one_set or implied.are_same_places(shared_ids, own[shared], ways)
    fix = "list those pairs, or give the places as INPUT and the pairs with --distances"
    notes += implied.own_trip_notes(own[shared], len(rows) + len(sites) - len(shared), is_one_set, fix)
    absent = shared[(own[shared] == np.inf) & is_one_set]
    table = table.with_own_trips(rows.values.take(arrow.from_numpy(absent)), absent, own_sites[absent])

    is_even = ways.is_even(is_one_set or implied.are_names(shared_ids))
    facts = PairFacts((rows.values, sites.values), notes, corner, len(absent), is_even, pairs.longest[0])
    lists = (table.lists(reader, side, len(ids)) for side, ids in enumerate(facts.ids))
    if pairs.spool.is_held:
        return held_pairs(next(lists), facts)
    return files.written(lists, facts, len(pairs.spool))


def _with_ways_back(pairs: ListedPairs, options: Options, notes: list[str]) -> tuple[ListedPairs, Ways, bool]:
    """Mirror a table that lists each pair of places once. This comes first, as it can add rows and sites.

    Also say whether rows and sites are known to be the same places, whatever their IDs look like.
    """
    is_one_table, ways = options.sites is None and not options.is_input_pairs, pairs.ways()
    if options.directed or ways.returned:
        return pairs, ways, is_one_table
    could_be_places = is_one_table or implied.are_names(pairs.start_ids)
    if implied.lists_pairs_once(ways) and (could_be_places or not pairs.has_long_loop()):
        notes.append(doubt(implied.MIRRORED))
        return pairs.both_ways(), ways.mirrored(), True
    if implied.lacks_ways_back(ways) and could_be_places:
        notes.append(doubt(implied.ONE_WAY))
    return pairs, ways, is_one_table


def _lookalike_doubts(pairs: ListedPairs) -> Iterator[str]:
    """With no table to check the IDs against, a second spelling would make another row or site."""
    for ids, what in ((pairs.start_ids, "rows"), (pairs.end_ids, "sites")):
        yield from suspects.lookalike_doubts(ids, *suspects.lookalikes(ids), what)


@dataclass(frozen=True)
class _Table:
    """`numbers` has the row of each start of the pairs (side 0), and the site of each end (side 1)."""

    pairs: ListedPairs
    numbers: tuple[Array, Array]

    def looked_over(self, own_sites: Array, n_sites: int) -> tuple[Array, Array]:
        """Return each row's distance to its own site, and the distances among the first rows and sites."""
        own = np.full(len(own_sites), np.inf)
        corner = np.full((min(len(own_sites), suspects.CORNER), min(n_sites, suspects.CORNER)), np.inf)
        for run in self.pairs.spool.runs():
            rows, sites = self._of(0, run), self._of(1, run)
            is_own = own_sites[rows] == sites
            own[rows[is_own]] = run["length"][is_own]
            in_corner = (rows < suspects.CORNER) & (sites < suspects.CORNER)
            corner[rows[in_corner], sites[in_corner]] = run["length"][in_corner]
        return own, corner

    def with_own_trips(self, ids: pa.Array, rows: Array, sites: Array) -> _Table:
        """Add a trip from each of these rows to its site. The pairs may not have named them yet."""
        pairs = self.pairs
        starts, ends = (len(known) + np.arange(len(ids)) for known in self.numbers)
        pairs.spool.add(starts, ends, _FILLED)
        pairs.start_ids = pa.concat_arrays([pairs.start_ids, ids])
        pairs.end_ids = pa.concat_arrays([pairs.end_ids, ids])
        return _Table(pairs, (np.r_[self.numbers[0], rows], np.r_[self.numbers[1], sites]))

    def lists(self, reader: PairReader, side: int, count: int) -> Lists:
        """List the sites of each of `count` rows, or the rows of each site."""
        buckets = self.pairs.spool.buckets(partial(self._of, side), count)
        return reader.each("sorting pairs", buckets, partial(self._sorted, side))

    def _sorted(self, side: int, links: Array) -> tuple[Array, Array, Array]:
        """A pair may be listed twice only with one distance."""
        owners, members = self._of(side, links), self._of(1 - side, links)
        order, firsts = by_pair(owners, members, int(members.max()) + 1)
        lengths = links["length"][order]
        is_filled = lengths == _FILLED
        if len(clashes := np.flatnonzero(~(firsts | is_filled)[1:] & (lengths[1:] != lengths[:-1]))):
            raise InputError(
                f"{self.pairs.where} repeats pairs with another distance: "
                f"{self.pairs.shown(links[order[clashes + 1]])}. Keep one line for each pair."
            )
        is_kept = (firsts & (lengths < np.inf)) | is_filled
        lengths[is_filled] = 0.0
        order = order[is_kept]
        return owners[order], members[order], lengths[is_kept]

    def _of(self, side: int, links: Array) -> Array:
        return self.numbers[side].astype(np.int32)[links[_ENDS[side]]]
