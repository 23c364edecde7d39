"""Travel times that are no plain numbers: a type for durations, or a clock's hours, minutes and seconds."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskcenter.data import arrow
from daskcenter.data.cells.numbers import BadValue
from daskcenter.data.cells.spelling import MISSING

SECONDS = "s"
IN_SECONDS = "times such as 0:10:30 were read as seconds."
# Python and pandas put the days first. 10:30 alone could be hours or minutes, and is not taken.
_CLOCK = r"(?:(?P<days>\d+) days?,? )?(?P<hours>\d+):(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d(?:\.\d+)?)"
_SECONDS = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def seconds_in(column: pa.Array, missing: tuple[str, ...]) -> np.ndarray | None:
    """Return the seconds, with NaN where there are none, or None if the column holds no such times."""
    if pa.types.is_duration(column.type):
        ticks = column.cast(pa.int64()).cast(pa.float64(), safe=False)
        return arrow.to_numpy(ticks, np.nan) / _TICKS[column.type.unit]
    absent = (*MISSING, "NaT", *missing)
    if not (
        pa.types.is_time(column.type) or (arrow.is_text(column) and arrow.mostly(column, _CLOCK, absent))
    ):
        return None
    text = arrow.as_text(column)
    is_absent = arrow.among(text, absent)
    if (wrong := ~is_absent & ~arrow.matches(text, _CLOCK)).any():
        raise BadValue(text, wrong, "is no time such as 0:10:30. Correct it, or name it with --missing-value")
    parts = pc.extract_regex(arrow.blank(text, is_absent), f"^{_CLOCK}$").flatten()
    padded = (pc.utf8_lpad(part, 1, "0").cast(pa.float64()) for part in parts)
    return np.sum(
        [arrow.to_numpy(part, np.nan) * size for part, size in zip(padded, _SECONDS.values())], axis=0
    )
