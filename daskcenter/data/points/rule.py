"""The one rule for which columns are the points, whatever the input. docs/input.md states it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from daskcenter.data.dataset import Roles
from daskcenter.data.fields import Crs
from daskcenter.data.names import Names, listed, numbered
from daskcenter.data.points import identifiers, places
from daskcenter.data.points.identifiers import BITS, NESTED
from daskcenter.data.points.places import Pair
from daskcenter.errors import InputError, doubt

# The rows whose values the rule may look at. Arbitrary, but enough that no pattern in them is chance.
PROFILE_ROWS = 2048

ON_BITS = ("tanimoto", "jaccard")
_ON_DIRECTIONS = ("cosine", "angular")
_NEED_SEVERAL = (*ON_BITS, *_ON_DIRECTIONS)
# Under any other metric, the rule takes the same columns as under none.
METRICS_THAT_CHOOSE = ("haversine", *_NEED_SEVERAL)
_SAY_WHICH = {
    NESTED: "Name the points with --columns. The numbers in a map or a list of objects need columns first.",
    BITS: "Pass --metric tanimoto, or name the points with --columns.",
}


@dataclass(frozen=True)
class Profile:
    """What the rule needs to know of one column. Whatever takes work to find out is a function.

    Attributes
    ----------
    values
        Returns the first values as floats, with NaN for what is no number.
    objection
        What the column is, if that keeps it from being guessed as a coordinate: "a date".
    parts
        The columns that a vector or a geometry is unpacked into.
    crs
        Returns a geometry's coordinate system.
    """

    name: str
    kind: Literal["number", "boolean", "vector", "geometry", "other"]
    values: Callable[[], np.ndarray] = lambda: np.empty(0)
    objection: str | None = None
    parts: tuple[str, ...] = ()
    crs: Callable[[], Crs] = Crs


@dataclass(frozen=True)
class PointColumns:
    """The columns in their order, what their geometry implies, and what the user should be told.

    `are_guessed` says that they were taken only because they hold numbers.
    """

    columns: tuple[str, ...]
    crs: Crs
    notes: list[str]
    are_guessed: bool


def choose_points(
    profiles: Sequence[Profile], roles: Roles, where: str, stored: Sequence[str] | None = None
) -> PointColumns:
    """Choose among the columns of one input. `stored` are those that it keeps together as its points."""
    return _Chooser(profiles, roles, where).choose(stored)


def _distortion(crs: Crs) -> list[str]:
    if crs.metric != "euclidean":
        return []
    from daskcenter.data.cells.geometry import is_mercator  # Only now, as it imports Arrow.

    note = (
        f"The points are in a Mercator projection ({crs.name}), which stretches distances away from the "
        "equator: twofold at 60°. For true distances, convert them to EPSG:4326."
    )
    return [note] if is_mercator(crs) else []


def _has_pair(names: Sequence[str]) -> bool:
    return bool(places.named_pairs(names) or places.axis_pairs(names))


class _Chooser:
    def __init__(self, profiles: Sequence[Profile], roles: Roles, where: str) -> None:
        self.roles, self.where = roles, where
        self.profiles = {profile.name: profile for profile in profiles}
        self.names = Names(dict.fromkeys(n for p in profiles for n in (p.name, *p.parts)), where)
        self.taken = {self.names.find(name) for name in (*roles.labels, *roles.numbers)}
        self.free = [profile for profile in profiles if profile.name not in self.taken]
        self.latitude = None if roles.latitude is None or roles.exact else self.names.find(roles.latitude)
        self.notes: list[str] = []
        self.are_guessed = False

    def choose(self, stored: Sequence[str] | None) -> PointColumns:
        if self.roles.columns is not None:
            columns = offered = self._named(self.roles.columns)
        elif stored is not None:
            offered = tuple(name for name in stored if name not in self.taken)
            columns = self._stored(offered)
        else:
            offered = tuple(profile.name for profile in self.free if profile.kind != "other")
            columns = self._guessed()
        if not columns and self.roles.columns is None:
            raise InputError(
                f"{self.where} has no numeric column left for the points (its columns: "
                f"{listed(self.profiles, 8)}). Name them with --columns, or check --delimiter."
            )
        geometry = next((p for p in self._of("geometry") if set(p.parts) == set(columns)), None)
        crs = geometry.crs() if geometry else Crs()
        if (self.roles.metric or crs.metric) == "haversine":
            if crs.metric == "euclidean":
                raise InputError(
                    f"{self.where} is projected ({crs.name}), so its coordinates are no degrees. "
                    "Leave out --metric haversine: distances are then in the projection's unit."
                )
            columns = columns if self.roles.exact else self._latitude_first(columns, geometry)
        elif self.latitude is not None:
            raise InputError(f"--latitude {self.latitude} is for --metric haversine. Pass both, or neither.")
        self.notes += _distortion(crs)
        if len(columns) == 1 and self.roles.columns is None and self.roles.metric in _NEED_SEVERAL:
            taken = f"The points are the one column {columns[0]!r}, of which {self.roles.metric} says little."
            self.notes.append(doubt(f"{taken} Name the vectors with --columns."))
        if not self.are_guessed:
            self._note_left_out(offered, columns)
        return PointColumns(columns, crs, self.notes, self.are_guessed)

    def _of(self, kind: str) -> list[Profile]:
        return [profile for profile in self.free if profile.kind == kind]

    def _named(self, given: Sequence[str]) -> tuple[str, ...]:
        found = [self.profiles.get(self.names.get(name) or "") for name in given]
        parts = (profile.parts if profile and profile.parts else [n] for n, profile in zip(given, found))
        return self.names.find_points([name for names in parts for name in names])

    def _stored(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        """Keep stored points whole, unless the metric needs two of the columns."""
        if self.roles.metric == "haversine":
            everything = [name for p in self.free for name in p.parts or [p.name]]
            is_outside = self.latitude is not None and self.latitude not in columns
            return (None if is_outside else self._pair(columns)) or self._pair(everything) or columns
        if suspects := [name for name in columns if identifiers.is_called_id(name)]:
            self.notes.append(
                f"{listed(suspects)} looks like an ID, but {self.where} holds it among its points. "
                "To leave it out, name the others in --columns."
            )
        return columns

    def _guessed(self) -> tuple[str, ...]:
        geometries, vectors = self._of("geometry"), self._of("vector")
        if self.latitude is not None:
            geometries = [profile for profile in geometries if self.latitude in profile.parts]
        scalars = [profile.name for profile in self.free if not profile.parts]
        outer = [name for name in scalars if self.profiles[name].objection != NESTED]
        has_nested = any(profile.objection == NESTED for profile in geometries + vectors)
        if has_nested and self.roles.metric not in _NEED_SEVERAL and len(self._outer_numbers()) > 1:
            geometries, vectors = (
                [p for p in kind if p.objection != NESTED] for kind in (geometries, vectors)
            )
        if self.roles.metric == "haversine":
            if not geometries and (pair := self._pair(outer) or self._pair(scalars)):
                return pair
            packed = geometries or [profile for profile in vectors if len(profile.parts) == 2]
        elif self.roles.metric in _NEED_SEVERAL:
            packed = vectors or geometries
        else:
            packed = geometries + vectors
        packed = [profile for profile in packed if profile.objection is None] or packed
        if len(packed) > 1:
            raise InputError(
                f"{self.where} has several columns that could be the points: "
                f"{listed(profile.name for profile in packed)}. Choose one with --columns."
            )
        return packed[0].parts if packed else self._numbers()

    def _numbers(self) -> tuple[str, ...]:
        """Return the columns of numbers that are measurements, and note the others."""
        self.are_guessed = True
        objections: dict[str, str | None] = {}
        counters = []
        for profile in self._with_nested():
            if profile.kind == "number" and profile.objection is None:
                values = profile.values()
                objections[profile.name] = identifiers.identifier(profile.name, values)
                if objections[profile.name] is None and identifiers.counts_rows(profile.name, values):
                    counters.append(profile.name)
            elif profile.kind == "boolean" and profile.objection is None:
                objections[profile.name] = None if self.roles.metric in ON_BITS else "true or false"
            elif profile.objection or profile.parts:
                objections[profile.name] = profile.objection or "a vector"
        if len(counters) < sum(objection is None for objection in objections.values()):
            objections |= dict.fromkeys(counters, "a count of the rows")
        points = tuple(name for name, objection in objections.items() if objection is None)
        for objection in dict.fromkeys(filter(None, objections.values())):
            names = [name for name, found in objections.items() if found == objection]
            fix = "" if self.profiles[names[0]].kind == "other" else " --columns overrides that."
            note = f"Left out of the points as {objection}: {listed(names)}."
            if objection in (NESTED, BITS) and not _has_pair(points):
                self.notes.append(doubt(f"{note} They could be the points. {_SAY_WHICH[objection]}"))
            else:
                self.notes.append(note + fix)
        return points

    def _outer_numbers(self) -> list[str]:
        """Name the columns of measurements that are in no struct."""
        plain = (profile for profile in self._of("number") if profile.objection is None)
        return [
            profile.name for profile in plain if not identifiers.identifier(profile.name, profile.values())
        ]

    def _with_nested(self) -> list[Profile]:
        """Count the members of structs as columns, if they are the only numbers or the only coordinates."""
        inner = [profile.name for profile in self._of("number") if profile.objection == NESTED]
        if not inner:
            return self.free
        outer = self._outer_numbers()
        if outer and (_has_pair(outer) or not _has_pair(inner)):
            return self.free
        lifted = set(inner)
        return [
            replace(profile, objection=None) if profile.name in lifted else profile for profile in self.free
        ]

    def _pair(self, names: Sequence[str]) -> Pair | None:
        """Find the latitude and longitude among these columns."""
        by_words, by_axes = places.named_pairs(names), places.axis_pairs(names)
        pairs = list(dict.fromkeys(by_words + by_axes))
        if self.latitude is not None:
            others = [other for pair in pairs if self.latitude in pair for other in pair]
            others = others or list(filter(places.is_longitude, names))
            pairs = [Pair(self.latitude, name) for name in dict.fromkeys(others) if name != self.latitude]
        if len(pairs) > 1:
            # Drop the pairs that do not hold degrees. If none does, keep one, to fail on its values.
            pairs = [pair for pair in pairs if places.are_degrees(*map(self._values, pair))] or pairs[:1]
        if len(pairs) > 1:
            options = " or ".join(f"--columns {','.join(pair)!r}" for pair in pairs[:4])
            raise InputError(
                f"{self.where} has {len(pairs)} pairs of columns that could be latitude and longitude. "
                f"Pass {options}."
            )
        return pairs[0] if pairs else None

    def _values(self, name: str) -> np.ndarray:
        return self.profiles[name].values() if name in self.profiles else np.empty(0)

    def _latitude_first(self, columns: tuple[str, ...], geometry: Profile | None) -> tuple[str, ...]:
        if self.latitude is not None and self.latitude not in columns:
            raise InputError(f"--latitude {self.latitude} is not among the points, {listed(columns)}.")
        if len(columns) != 2:
            if (pair := self._pair(columns)) is None:
                raise InputError(
                    f"haversine needs 2 columns, not {len(columns)}, and the names {listed(columns)} do not "
                    "tell which. Pass --columns LATITUDE,LONGITUDE."
                )
            columns = pair
        first, second = columns
        if self.latitude is not None:
            return (first, second) if first == self.latitude else (second, first)
        if pairs := places.named_pairs(columns):
            return tuple(pairs[0])
        # A vector of two is latitude first in some programs, and longitude first in others.
        of_vector = [Pair(first, second)] if first.endswith("[0]") else []
        if pairs := places.axis_pairs(columns) or of_vector:
            north, east = pairs[0]
            if geometry is None:
                self.notes.append(
                    f"Read {north!r} as latitude and {east!r} as longitude. "
                    f"If it is the other way round, pass --latitude {east!r}."
                )
            return north, east
        is_swapped = places.is_longitude(first) or places.is_latitude(second)
        is_straight = places.is_latitude(first) or places.is_longitude(second)
        is_unsaid = not (is_swapped or is_straight or self.roles.columns) and list(columns) != numbered(2)
        if is_unsaid and not (np.abs(self._values(second)) > 90).any():
            taken = f"Read {first!r} as latitude and {second!r} as longitude, since the names do not tell."
            self.notes.append(doubt(f"{taken} Say which is the latitude with --latitude COLUMN."))
        return (second, first) if is_swapped and not is_straight else (first, second)

    def _note_left_out(self, offered: Iterable[str], columns: tuple[str, ...]) -> None:
        used = set(columns)
        whole = [p.name for p in self.free if p.parts and used.issuperset(p.parts)]
        if unused := [name for name in offered if name not in used and name not in whole]:
            self.notes.append(f"The points are {listed(whole or columns)}. Left out: {listed(unused)}.")
