"""From edges as they were read to the links that a trip can take, in the unit that was asked for."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from daskcenter.data import arrow
from daskcenter.data.arrays.matrix import two_longest
from daskcenter.data.fields import DEGREES
from daskcenter.data.travel import suspects, traffic
from daskcenter.data.travel.edges import WHERE, EdgeColumns, EdgeTable
from daskcenter.data.travel.ground import Places
from daskcenter.data.travel.lines import Lines
from daskcenter.data.travel.links import End, Links
from daskcenter.data.travel.ways import Ways, shortest
from daskcenter.errors import InputError, doubt

Array = np.ndarray
# A table lists directions, and not streets, if the first share of its edges has a way back of equal length,
# or the second has one of any. Streets have a few where two join the same corners: 0.06% in Porto Alegre.
_MIRRORED, _RETURNED = 0.1, 0.5
# A column of lengths is in another unit than was said if the lines are this many times as long or as short.
_OTHER_UNIT = 1.5
_MINUTES = "min"


@dataclass(frozen=True)
class Driving:
    """How to use the edges. `speed` is in km/h, for all that have none of their own.

    Edges are two-way by default too, but `is_two_way` says that the user has asked for it.
    """

    columns: EdgeColumns
    is_directed: bool
    is_two_way: bool
    speed: float | None
    unit: str | None

    @property
    def is_timed(self) -> bool:
        return bool(self.speed or self.columns.speed)


@dataclass(frozen=True)
class Roads:
    """Links, each of which goes both ways unless `is_directed`.

    The nodes are numbered as `links.on_places` has them. Where they are the vertices of lines, and so have no
    IDs, `bends` marks those within just one line. The link from a bend follows the link to it.
    """

    links: Links
    is_directed: bool
    places: Places | None
    unit: str
    bends: Array | None = None

    @property
    def has_ids(self) -> bool:
        return self.bends is None

    def graph(self, is_kept: Array | None = None) -> sparse.csr_matrix:
        """Return the lengths between nodes. Bends that are not kept are passed over, and not numbered."""
        (nodes, starts, ends), lengths = self.links.on_places(), self.links.lengths
        count = len(nodes)
        if is_kept is not None:
            count = int(is_kept.sum())
            numbers, firsts = np.cumsum(is_kept) - 1, np.flatnonzero(is_kept[starts])
            starts, ends = numbers[starts[firsts]], numbers[ends[is_kept[ends]]]
            lengths = np.add.reduceat(lengths, firsts)
        if not self.is_directed:
            starts, ends, lengths = np.r_[starts, ends], np.r_[ends, starts], np.r_[lengths, lengths]
        return shortest(starts, ends, lengths, (lengths < np.inf) & (starts != ends), count)


def roads_of(edges: EdgeTable, driving: Driving, notes: list[str]) -> Roads:
    if edges.lines and not (edges.ends and edges.lengths is not None):
        edges = replace(edges, lines=_measurable(edges.lines, notes))
    lengths, unit = _lengths(edges, driving, notes)
    bends = None
    if edges.ends:
        links, rows = Links(*edges.ends, lengths, edges.where, edges.has_directions), np.arange(len(lengths))
        nodes, starts, ends = links.on_places()
        places = edges.lines.places_of(starts, ends, len(nodes)) if edges.lines else edges.places
    else:
        assert edges.lines is not None
        links, rows, places = _segments(edges.lines, lengths, edges.where)
        bends = _bends(links, edges.lines)
    if not (links.lengths < np.inf).any():
        raise InputError(
            f"no pair has a distance: every length of {edges.where} is empty or infinite. "
            "Name another column."
        )
    if driving.columns.oneway and edges.marks is not None:
        along, against = traffic.directions(edges.marks, f"column {edges.oneway!r} of {edges.where}", notes)
        links = _each_way(links, along[rows], against[rows])
    elif not driving.is_two_way:
        notes += _direction_notes(links, edges, rows, driving.is_directed)
    return Roads(links, driving.is_directed or bool(driving.columns.oneway), places, unit, bends)


def _measurable(lines: Lines, notes: list[str]) -> Lines:
    """Settle what the coordinates mean, if the file does not say."""
    places = lines.places
    if places.crs == DEGREES and (np.abs(places.xy) > [360, 90]).any():
        raise InputError(
            "the roads are said to be in degrees, and lie beyond 90°. Save them with their coordinate system."
        )
    if places.crs.known:
        return lines
    unit = "longitude and latitude" if places.could_be_degrees else "metres"
    notes.append(
        doubt(
            f"The roads have no coordinate system, and were read as {unit}. "
            "If that is wrong, save them with one."
        )
    )
    return replace(lines, places=Places(places.xy, DEGREES)) if places.could_be_degrees else lines


def _lengths(edges: EdgeTable, driving: Driving, notes: list[str]) -> tuple[Array, str]:
    """Return the length or the minutes of each row, and their unit."""
    if edges.lengths is not None:
        fix = None if edges.where == WHERE else "set it to inf"  # --missing-value does not reach a graph
        notes += suspects.mark_doubts(*two_longest(edges.lengths), fix)
        if not driving.is_timed:
            return edges.lengths, driving.unit or ""
    is_of_times = driving.is_timed and (driving.unit or "").lower() in (_MINUTES, "minutes")
    unit = "m" if is_of_times or not driving.unit else driving.unit
    if (size := traffic.metres_in(unit)) is None:
        raise InputError(
            f"--unit must here be that of the lengths: m, km, mi or ft, not {unit!r}. --speed gives minutes."
        )
    if edges.lengths is None:
        assert edges.lines is not None
        metres = edges.lines.metres
        if n_empty := int(np.sum(metres == np.inf)):
            notes.append(f"{n_empty:,} of the roads have no line, and were left out.")
    else:
        metres = edges.lengths * size
        notes += _unit_notes(metres, edges.lines, unit, unit == driving.unit)
    if not driving.is_timed:
        return metres / size, unit
    speeds = np.array(driving.speed, float)
    if edges.speeds is not None:
        speeds = traffic.filled_speeds(edges.speeds, driving.columns.speed or "", driving.speed, notes)
    return metres * 60 / (1000 * speeds), _MINUTES


def _unit_notes(metres: Array, lines: Lines | None, unit: str, is_stated: bool) -> Iterator[str]:
    """Under --speed, a wrong unit would make every time wrong."""
    if lines and lines.places.crs.known:
        drawn = lines.metres
        both = (metres < np.inf) & (drawn < np.inf)
        ratio = drawn[both].sum() / total if (total := metres[both].sum()) else 1
        if not 1 / _OTHER_UNIT < ratio < _OTHER_UNIT:
            yield doubt(
                f"The lengths were read as {unit}, but the lines are {ratio:.4g} times as long. "
                "Say their unit with --unit."
            )
    elif not is_stated:
        yield "--speed took the lengths for metres. If they are km, mi or ft, say so with --unit."


def _segments(lines: Lines, lengths: Array, where: str) -> tuple[Links, Array, Places]:
    """Return the segments, each with its share of its row's length, their rows, and the nodes' places."""
    (nodes, places), (firsts, metres) = lines.nodes(), lines.segments
    rows, ids = lines.rows[firsts], arrow.as_text(np.arange(len(places.xy)))
    for row in np.flatnonzero(lengths < 0)[:1]:
        raise InputError(
            f"row {row} of {where} has a negative length. Correct it, or name it with --missing-value."
        )
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = np.where(metres > 0, metres * (lengths / lines.metres)[rows], 0.0)
    return Links(End(ids, nodes[firsts]), End(ids, nodes[firsts + 1]), shares, where), rows, places


def _bends(links: Links, lines: Lines) -> Array:
    nodes, starts, ends = links.on_places()
    goes_on = ~lines.is_last[lines.segments[0] + 1]
    is_bend = np.zeros(len(nodes), bool)
    is_bend[ends[goes_on]] = True
    return is_bend & (np.bincount(np.r_[starts, ends], minlength=len(nodes)) == 2)


def _each_way(links: Links, along: Array, against: Array) -> Links:
    """The ways back come in reverse, so that each still follows the one that leads to it."""
    (nodes, starts, ends), back = links.on_places(), np.flatnonzero(against)[::-1]
    lengths = np.r_[np.where(along, links.lengths, np.inf), links.lengths[back]]
    return Links(
        End(nodes, np.r_[starts, ends[back]]), End(nodes, np.r_[ends, starts[back]]), lengths, links.where
    )


def _direction_notes(links: Links, edges: EdgeTable, rows: Array, is_directed: bool) -> Iterator[str]:
    """Warn where the input states directions, and the flags give others."""
    ways, n_two_way = Ways.of_links(links), None
    if edges.marks is not None:
        with suppress(InputError, IndexError):  # it holds something else, or only some files have it
            n_two_way = int(np.logical_and(*traffic.directions(edges.marks, "", []))[rows].sum())
    if n_two_way is not None:
        lacks_ways_back, has_one_ways = 2 * ways.returned < n_two_way, n_two_way < len(rows)
        if lacks_ways_back if is_directed else has_one_ways:
            yield doubt(
                f"The column {edges.oneway!r} was not used, and every edge was read as "
                f"{'one' if is_directed else 'two'}-way. To obey it, pass --oneway {edges.oneway!r}"
                f"{' in place of --directed' if is_directed else ', and on foot --oneway none'}."
            )
    elif ways.unlike and not is_directed:
        if links.has_directions or _lists_directions(ways):
            yield doubt(
                f"{ways.unlike:,} of {ways.trips:,} edges have no way back, or one of another length, "
                "but all were read as two-way. To keep their directions, pass --directed."
            )
        else:
            yield "Every edge was read as two-way. If some are one-way, pass --oneway COLUMN or --directed."


def _lists_directions(ways: Ways) -> bool:
    return ways.returned - ways.uneven >= _MIRRORED * ways.trips or ways.returned >= _RETURNED * ways.trips
