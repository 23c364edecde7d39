"""How numbers and missing values are spelled in text. The patterns suit both `re` and Arrow's RE2."""

from __future__ import annotations

import re
from collections.abc import Iterable

_WORDS = ("NA", "N/A", "#N/A", "NaN", "Null", "None", "<NA>")
MISSING = tuple(sorted({"", "\\N", *_WORDS, *map(str.lower, _WORDS), *map(str.upper, _WORDS)}))
YES = ("true", "t", "yes", "y")
NO = ("false", "f", "no", "n")

SPACERS = " \u00a0\u202f\u2009'\u2019"
CURRENCIES = "$€£¥₹"


def number_pattern(decimal: str) -> str:
    """Match a number with the given decimal mark, and the other mark or a space between thousands."""
    other = "," if decimal == "." else r"\."
    grouped = [f"[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{3}})+" for mark in (other, f"[{SPACERS}]")]
    if decimal == ".":
        grouped.append("[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}")  # Lakhs and crores.
    mark = re.escape(decimal)
    digits = f"(?:(?:[0-9]+|{'|'.join(grouped)})(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][+-]?[0-9]+)?"
    currency = f"[{CURRENCIES}][ \u00a0]?"
    money = f"{currency}{digits}|{digits}[ \u00a0]?[{CURRENCIES}]"
    return f"(?:[+\u2212-]?(?:{digits}|{money}|(?i:inf|infinity))|{currency}-{digits})"


NUMBER = {mark: number_pattern(mark) for mark in ".,"}
ANY_NUMBER = "|".join(NUMBER.values())
CODE = "0[0-9]+|-?[0-9]{17,}"
"""Digits that would not survive as a number: a leading zero, or more of them than a float64 holds."""

_ELEMENT = r"""(?:np\.\w+\(|["'])?(?:[+-]?\.?[0-9][0-9.eE+-]*|(?i:nan|null|none|true|false|-?inf))[)"']?"""
_ELEMENTS = rf"\s*{_ELEMENT}[,\s]+{_ELEMENT}(?:[,\s][^;]*)?"
VECTOR = (
    rf"(?:array\(|tensor\()?\[+{_ELEMENTS}\](?:[^\[\]]*\))?|\{{{_ELEMENTS}\}}"
    rf"|\({_ELEMENT}, {_ELEMENT}(?:,[^;]*)?\)"
)
"""A printed list of two or more numbers. A tuple needs its space: (1,5) is an accountant's -1.5."""

# The byte order, then the type: plain or with PostGIS's flags, ISO's with heights, and big-endian.
_WKB_HEAD = "010[1-7]0000[02468ace]0|01[b-f][0-9a-f]0[37b]0000|00[02468ace]000000[1-7]"
HEX_WKB = f"(?i:(?:{_WKB_HEAD})[0-9a-f]{{32,}})"
_SHAPE = "(?i:(?:multi)?(?:point|linestring|polygon)|geometrycollection)"
GEOMETRY = (
    rf"(?:SRID=[0-9]+;)?{_SHAPE} ?(?i:zm|z|m)? ?(?:\([\s\S]*\)|EMPTY)|{HEX_WKB}"
    rf'|\{{[\s\S]*"type": ?"{_SHAPE}"[\s\S]*\}}'
)
"""WKT, WKB in hexadecimal, or a GeoJSON geometry."""

_PACKED = re.compile(f"{VECTOR}|{GEOMETRY}")
_COMPILED = {mark: re.compile(pattern) for mark, pattern in NUMBER.items()}


def marks_of(cell: str) -> list[str]:
    """Return the decimal marks under which `cell` is a number."""
    return [mark for mark, pattern in _COMPILED.items() if pattern.fullmatch(cell)]


def is_packed(cell: str) -> bool:
    """Say whether `cell` holds several numbers, as a vector or a geometry."""
    return _PACKED.fullmatch(cell) is not None


def proven_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that some cell cannot do without."""
    return {marks[0] for cell in cells if len(marks := marks_of(cell)) == 1}
