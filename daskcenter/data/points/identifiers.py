"""Numbers that name a row, a class or a day, and so measure nothing."""

from __future__ import annotations

import re

import numpy as np

from daskcenter.data.names import words
from daskcenter.data.points.places import is_latitude, is_longitude

ID, CATEGORY, DATE, INDEX = "an ID", "a category", "a date", "an index"
ROW_LABELS = "the frame's own index"
# These could be the points, so a guess that passes them over is a doubt.
NESTED, BITS = "nested values", "strings of bits"

# Fewer values than this may be distinct, or count up, by chance.
_LEAST_ROWS = 8

# Each pattern must match a whole name, as lower-case words with spaces between them.
_ID = r"(.+ )?(id|fid|gid|oid|uid|uuid|guid|objectid|rowid|geoid)( \d+)?|id .+"
_NAMES = {
    ID: _ID + r"|key|pk|serial( number)?|.+ (key|no|nr)",
    INDEX: r"index|idx|row( num| number| index)?|level \d+",
    CATEGORY: r"(.+ )?(code|zip|zipcode|postcode|fips|label|class|category|cluster)",
    DATE: r"(.+ )?(date|datetime|timestamp)( .+)?|(created|updated|modified) at",
}


def is_called_id(name: str) -> bool:
    return re.fullmatch(_ID, " ".join(words(name))) is not None


def identifier(name: str, values: np.ndarray) -> str | None:
    """Say what a column of numbers is, if it is no measurement.

    Many of the names are also those of measurements, so they count only above whole numbers.
    """
    values = values[np.isfinite(values)]
    if (np.trunc(values) != values).any():
        return None
    if name.lower().endswith("id") and len(np.unique(values)) == len(values) >= _LEAST_ROWS:  # geonameid
        return ID
    text = " ".join(words(name))
    return next((what for what, pattern in _NAMES.items() if re.fullmatch(pattern, text)), None)


def counts_rows(name: str, values: np.ndarray) -> bool:
    """Say whether the values go up by one from row to row, and the name is not that of an axis."""
    is_axis = not {"x", "y", "z"}.isdisjoint(re.split(r"[\W_]+", name.lower()))
    if len(values) < _LEAST_ROWS or is_axis or is_latitude(name) or is_longitude(name):
        return False
    with np.errstate(invalid="ignore"):
        return bool((np.diff(values) == 1).all()) and float(values[0]).is_integer()
