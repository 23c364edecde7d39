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
    money = f"[{CURRENCIES}][ \u00a0]?-?{digits}|{digits}[ \u00a0]?[{CURRENCIES}]"
    return f"[+\u2212-]?(?:{digits}|{money}|(?i:inf|infinity))"


NUMBER = {mark: number_pattern(mark) for mark in ".,"}
ANY_NUMBER = "|".join(NUMBER.values())
CODE = "0[0-9]+|-?[0-9]{17,}"
"""Digits that would not survive as a number: a leading zero, or more of them than a float64 holds."""

_COMPILED = {mark: re.compile(pattern) for mark, pattern in NUMBER.items()}


def marks_of(cell: str) -> list[str]:
    """Return the decimal marks under which `cell` is a number."""
    return [mark for mark, pattern in _COMPILED.items() if pattern.fullmatch(cell)]


def proven_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that some cell cannot do without."""
    return {marks[0] for cell in cells if len(marks := marks_of(cell)) == 1}
