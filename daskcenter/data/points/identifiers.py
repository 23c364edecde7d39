"""Numbers that name a row, a class or a day, and so measure nothing."""

from __future__ import annotations

import re

import numpy as np

from daskcenter.data.names import words

ID, CATEGORY, DATE, INDEX = "an ID", "a category", "a date", "an index"

# Fewer values than this may be distinct, or count up, by chance.
_LEAST_ROWS = 8

# Each pattern must match a whole name, as lower-case words with spaces between them.
_ALWAYS = {ID: r"(.+ )?(id|fid|gid|oid|uid|uuid|guid|objectid|rowid|geoid)( \d+)?|id .+"}
_IF_WHOLE = {
    ID: r"key|pk|no|nr|serial( no| number)?|.+ (key|no|nr)",
    INDEX: r"index|idx|row( no| num| number| index)?|level \d+",
    CATEGORY: r"(.+ )?(code|zip|zipcode|postcode|fips|label|class|category|cluster)",
    DATE: r"(.+ )?(date|datetime|timestamp)( .+)?|(created|updated|modified) at",
}


def _named(name: str, patterns: dict[str, str]) -> str | None:
    text = " ".join(words(name))
    return next((what for what, pattern in patterns.items() if re.fullmatch(pattern, text)), None)


def is_called_id(name: str) -> bool:
    return _named(name, _ALWAYS) is not None


def identifier(name: str, values: np.ndarray) -> str | None:
    """Say what a column of numbers is, if it is no measurement.

    Most of the names are also those of measurements, so they count only above whole numbers.
    """
    if is_called_id(name):
        return ID
    values = values[np.isfinite(values)]
    if (np.trunc(values) != values).any():
        return None
    if name.lower().endswith("id") and len(np.unique(values)) == len(values) >= _LEAST_ROWS:  # geonameid
        return ID
    return _named(name, _IF_WHOLE)


def counts_rows(name: str, values: np.ndarray) -> bool:
    """Say whether the values go up by one from row to row, and the name is not that of an axis."""
    if len(values) < _LEAST_ROWS or not {"x", "y", "z"}.isdisjoint(re.split(r"[\W_]+", name.lower())):
        return False
    with np.errstate(invalid="ignore"):
        return bool((np.diff(values) == 1).all()) and float(values[0]).is_integer()
