"""Telling latitude from longitude by the names of their columns."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from daskcenter.data.names import words

_LATITUDE = ("latitude", "latitud", "lat")
_LONGITUDE = ("longitude", "longitud", "long", "lng", "lon")


class Pair(NamedTuple):
    latitude: str
    longitude: str


def _glued(name: str, spellings: tuple[str, ...]) -> set[tuple[str, str]]:
    """Return what stands before and after each of these spellings, also within a word (INTPTLAT)."""
    text = "".join(words(name))
    found = (match for spelling in spellings for match in re.finditer(spelling, text))
    return {(text[: match.start()], text[match.end() :]) for match in found}


def _apart(name: str, letter: str) -> set[tuple[str, str]]:
    """Likewise for x or y, which must be a word of its own, or else `max` and `may` would be a pair."""
    text = re.sub(rf"\b({letter})(?=coord|pos)|(?<=coord)({letter})\b", r" \1\2 ", " ".join(words(name)))
    found = re.finditer(rf"\b{letter}\b", text)
    return {(text[: match.start()].strip(), text[match.end() :].strip()) for match in found}


def _matched(north: dict[str, set[tuple[str, str]]], east: dict[str, set[tuple[str, str]]]) -> list[Pair]:
    by_affixes: dict[tuple[str, str], list[str]] = {}
    for name, found in east.items():
        for affixes in found:
            by_affixes.setdefault(affixes, []).append(name)
    pairs = (Pair(a, b) for a, found in north.items() for key in found for b in by_affixes.get(key, ()))
    return list(dict.fromkeys(pairs))


def is_latitude(name: str) -> bool:
    return not set(words(name)).isdisjoint(_LATITUDE)


def is_longitude(name: str) -> bool:
    return not set(words(name)).isdisjoint(_LONGITUDE)


def named_pairs(names: Iterable[str]) -> list[Pair]:
    """Return the pairs of names that say latitude and longitude, with the same prefix and suffix.

    Failing that, any latitude goes with any longitude, as in `Lat (N)` and `Lon (E)`.
    """
    names = [name for name in names if re.search("lat|lo?ng|lon", name, re.IGNORECASE)]
    pairs = _matched({n: _glued(n, _LATITUDE) for n in names}, {n: _glued(n, _LONGITUDE) for n in names})
    north, east = filter(is_latitude, names), list(filter(is_longitude, names))
    return pairs or [Pair(a, b) for a in north for b in east if a != b]


def axis_pairs(names: Iterable[str]) -> list[Pair]:
    """Return the pairs of names that say y and x, which is how GIS programs call latitude and longitude."""
    names = list(names)
    return _matched({name: _apart(name, "y") for name in names}, {name: _apart(name, "x") for name in names})


def are_degrees(latitudes: np.ndarray, longitudes: np.ndarray) -> bool:
    """Say whether most values are in range. A few may be marks for a missing value."""
    return all(
        (np.abs(values) <= limit).sum() > (np.abs(values) > limit).sum()
        for values, limit in ((latitudes, 90), (longitudes, 360))
    )
