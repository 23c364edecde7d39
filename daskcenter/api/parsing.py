"""Option values, from text or from Python objects.

Each parser accepts its own output, so options survive `dataclasses.replace` and a trip through JSON.
"""

from __future__ import annotations

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from daskcenter.errors import InputError, suggestion
from daskcenter.methods.schedules import Doubling, Power, Schedule

PROPORTIONAL, BALANCED = SHARES = ("proportional", "balanced")
OTHERS = "*"

# The least and the most centers; None is no upper limit.
Range = tuple[int, int | None]
# One of the SHARES of k, or a range for each named group and perhaps for the OTHERS.
Rule = str | dict[str, Range]

_RANGE = r"\d{1,18}|\d{0,18}\s*\.\.\s*\d{0,18}"
# A name runs up to the first "=range,", so names may hold commas and equals signs.
_ITEM = re.compile(rf"\s*(.+?)\s*=\s*({_RANGE})\s*(?:,\s*|\Z)", re.DOTALL | re.ASCII)
_SIZE = re.compile(r"\s*(\d{1,18}(?:\.\d*)?)\s*(?:([kmgt])(i?))?b?\s*", re.IGNORECASE | re.ASCII)


def number(flag: str, value: Any, least: float = 0, above: bool = False) -> float:
    """Return a finite number that is at least `least`, or over it if `above`."""
    try:
        parsed = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        parsed = math.nan
    if not least <= parsed < math.inf or (above and parsed == least):
        raise InputError(
            f"{flag} must be a number {'over' if above else 'of at least'} {least}, not {value!r}."
        )
    return parsed


def whole(flag: str, value: Any, least: int = 0, most: int = 2**63 - 1) -> int:
    """Return a whole number between `least` and `most`."""
    try:
        parsed = int(value)
        exact = not isinstance(value, bool) and (isinstance(value, str) or parsed == value)
    except (TypeError, ValueError, OverflowError):
        parsed, exact = 0, False
    if not exact or parsed < least:
        raise InputError(f"{flag} must be a whole number of at least {least}, not {value!r}.")
    if parsed > most:
        raise InputError(f"{flag} can be at most {most:,}, not {parsed:,}.")
    return parsed


def choice(flag: str, value: Any, known: Sequence[str]) -> str:
    if not isinstance(value, str) or value.strip().lower() not in known:
        raise InputError(f"{flag} cannot be {value!r}. {suggestion(str(value), known)}")
    return value.strip().lower()


def switch(flag: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{flag} must be true or false, not {value!r}.")
    return value


def outliers(flag: str, value: Any) -> float | str:
    """Return a mass, or a percentage as text such as "1%"."""
    is_share = isinstance(value, str) and value.strip().endswith("%")
    try:
        parsed = number(flag, value.strip()[:-1] if is_share else value)
    except InputError:
        raise InputError(f"{flag} must be a count such as 50 or a share such as 1%, not {value!r}.") from None
    if not is_share:
        return int(parsed) if parsed.is_integer() else parsed
    if parsed >= 100:
        raise InputError(f"{flag} {value} leaves no row to cover. It must be under 100%.")
    return f"{parsed!r}".removesuffix(".0") + "%"


def outlier_mass(z: float | str, total: float, weighted: bool) -> float:
    """Turn a percentage into a mass. A count of rows is rounded down, exactly: 29% of 100 is 29."""
    if not isinstance(z, str):
        return z
    mass = Fraction(z[:-1]) * Fraction(total) / 100
    return float(mass) if weighted and not float(total).is_integer() else math.floor(mass)


def check_outliers(z: float, mass: float, weighted: bool) -> None:
    if weighted and not mass:
        raise InputError("every weight is zero, which leaves nothing to cover. Give some row a weight.")
    if z >= mass:
        has = f"the weights add up to {mass:,.10g}" if weighted else f"there are {mass:,.0f} rows"
        raise InputError(f"-z {z} leaves nothing to cover: {has}. It must be less than that.")


def size(flag: str, value: Any) -> int:
    """Return bytes from a number, or from text such as "2GB" or "512MiB"."""
    if not isinstance(value, str):
        return int(number(flag, value, 1))
    if not (match := _SIZE.fullmatch(value)):
        raise InputError(f"{flag} must be a size such as 2GB or 512MiB, not {value!r}.")
    amount, prefix, binary = match.groups()
    unit = (1024 if binary else 1000) ** (1 + "kmgt".index(prefix.lower())) if prefix else 1
    return size(flag, int(Fraction(amount) * unit))


def schedule(flag: str, value: Any) -> Schedule:
    if callable(value):
        return value
    name, colon, eta = str(value).strip().lower().partition(":")
    if name == "doubling" and not colon:
        return Doubling()
    if name == "power" and colon:
        return Power(number(f"the eta of {flag}", eta))
    raise InputError(f"{flag} must be doubling or power:ETA, such as power:0.25, not {value!r}.")


def names(flag: str, value: Any) -> tuple[str, ...]:
    """Return column names from a list, or from text with commas."""
    listed = tuple(str(item).strip() for item in _items(flag, value))
    if not listed or "" in listed:
        raise InputError(f"{flag} has an empty name in {value!r}. Write it like latitude,longitude.")
    return _distinct(flag, listed)


def ids(flag: str, value: Any) -> tuple[str, ...] | None:
    """Return IDs as text, from a list or from text with commas. An empty list is none at all."""
    items = [value] if isinstance(value, numbers.Integral) else _items(flag, value)
    listed = tuple(str(item).strip() for item in items)
    if "" in listed:
        raise InputError(f"{flag} has an empty ID in {value!r}. Write it like S017,S042.")
    return _distinct(flag, listed) or None


def speed(flag: str, value: Any) -> tuple[str | float, ...]:
    """Return km/h, a column, or a column and the km/h of the edges that have none in it."""
    items = [value] if isinstance(value, numbers.Real) else _items(flag, value)
    is_named = bool(items) and isinstance(items[0], str) and not re.fullmatch(r"[\d\s.+-]*", items[0])
    if not 1 <= len(items) <= 1 + is_named:
        raise InputError(f"{flag} must be like 30, maxspeed or maxspeed,30, not {value!r}.")
    column, rest = ([str(items[0]).strip()], items[1:]) if is_named else ([], items)
    return *column, *(number(flag, item, above=True) for item in rest)


def row_numbers(flag: str, value: Any) -> tuple[int, ...]:
    items = [value] if isinstance(value, numbers.Integral) else _items(flag, value)
    return _distinct(flag, tuple(whole(f"a row number in {flag}", item) for item in items))


def fixed_rows(flag: str, value: Any) -> Any:
    """Row numbers, the name of a column that marks rows, or a boolean mask."""
    if isinstance(value, str):
        is_name = value.strip() and not any(re.fullmatch(r"[\d\s.+-]+", item) for item in value.split(","))
        return value if is_name else row_numbers(flag, value)
    if hasattr(value, "shape") or (isinstance(value, list | tuple) and all(map(np.isscalar, value))):
        values = np.asarray(value)
        if values.dtype == bool and values.ndim == 1:
            return values
        if values.dtype.kind in "iu" and values.size > 2 and np.isin(values, (0, 1)).all():
            raise InputError(f"{flag} lists only rows 0 and 1, over and over. For a mask, pass booleans.")
        value = values.tolist() if hasattr(value, "shape") else value
    return row_numbers(flag, value)


def existing_centers(flag: str, value: Any) -> Any:
    """A file, an array or a table. One with no rows, as before a first batch is labelled, is none at all."""
    if isinstance(value, Iterator) or (isinstance(value, str) and value in ("", "-")):
        raise InputError(
            f"{flag} must be a file, an array or a table, not {value!r}. Save the centers first."
        )
    rows = len(value) if isinstance(value, list | tuple) else next(iter(getattr(value, "shape", ())), None)
    return None if isinstance(rows, int) and rows == 0 else value


def table(flag: str, value: Any) -> Any:
    """A file, or a table, an array or a graph in memory."""
    if isinstance(value, Iterator | bool | int | float) or (isinstance(value, str) and value in ("", "-")):
        raise InputError(f"{flag} must be a file or a table, not {value!r}. Save it first.")
    return value


def pair_names(flag: str, value: Any) -> tuple[str, ...]:
    """Return the columns of a link's start, end and length. A road may take its length from elsewhere."""
    if len(found := names(flag, value)) not in (2, 3):
        raise InputError(f"{flag} must name three columns, such as from,to,minutes, not {value!r}.")
    return found


def quota_rules(flag: str, value: Any) -> tuple[Rule, ...]:
    """Return one rule for each level of groups."""
    return tuple(_rule(flag, level) for level in (value if isinstance(value, list | tuple) else [value]))


def _rule(flag: str, value: Any) -> Rule:
    if isinstance(value, Mapping):
        pairs = [(str(name), limit) for name, limit in value.items()]
    elif isinstance(value, str) and value.strip().lower() in SHARES:
        return value.strip().lower()
    elif isinstance(value, str) and "=" in value:
        pairs = _pairs(flag, value)
    else:
        pairs = [(OTHERS, value)]
    pairs = [(unicodedata.normalize("NFC", name), limit) for name, limit in pairs]  # as the groups are
    if not _distinct(flag, tuple(name for name, _ in pairs)):
        raise InputError(f"{flag} names no group. Write it like A=3,B=5.")
    return {name: _range(flag, limit) for name, limit in pairs}


def _pairs(flag: str, text: str) -> list[tuple[str, Any]]:
    pairs, position = [], 0
    while position < len(text):
        if not (match := _ITEM.match(text, position)):
            raise InputError(f"cannot read {text[position:]!r} in {flag}. Write it like A=3,B=2..5.")
        pairs.append((match[1], match[2]))
        position = match.end()
    return pairs


def _range(flag: str, value: Any) -> Range:
    if isinstance(value, str):
        if not re.fullmatch(_RANGE, value.strip(), re.ASCII):
            raise InputError(f"{flag} must be like 3, 2..5, A=3,B=5, {' or '.join(SHARES)}, not {value!r}.")
        first, dots, last = (part.strip() for part in value.partition(".."))
        value = (first or 0, last or None) if dots else first
    lower, upper = value if isinstance(value, list | tuple) and len(value) == 2 else (0, value)
    lower = whole(f"a limit in {flag}", lower)
    if upper is None:
        return lower, None
    if (upper := whole(f"a limit in {flag}", upper)) < lower:
        raise InputError(f"the range {lower}..{upper} in {flag} is empty. Write the lower limit first.")
    return lower, upper


def _items(flag: str, value: Any) -> list[Any]:
    if isinstance(value, str):
        return value.split(",")
    if not isinstance(value, Iterable):
        raise InputError(f"{flag} must be a list, not {value!r}.")
    return list(value)


def _distinct(flag: str, items: tuple[Any, ...]) -> tuple[Any, ...]:
    seen = set()
    for item in items:
        if item in seen:
            raise InputError(f"{flag} lists {item!r} twice. List it once.")
        seen.add(item)
    return items
