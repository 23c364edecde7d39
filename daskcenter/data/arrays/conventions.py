"""The CF conventions, by which attributes change what stored numbers mean, as xarray applies them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from daskcenter.data.arrays.base import Array, digest, float_type
from daskcenter.errors import InputError

_SECONDS_IN = {
    "day": 86400,
    "hour": 3600,
    "minute": 60,
    "second": 1,
    "millisecond": 1e-3,
    "microsecond": 1e-6,
    "nanosecond": 1e-9,
}
_GREGORIAN_SINCE = 1583  # Before this year, the "standard" calendar is the Julian one.


def is_quantity(attributes: Mapping[str, Any]) -> bool:
    """Say whether stored numbers are numbers, and not dates, durations or booleans."""
    is_time = " since " in str(attributes.get("units"))
    return not (is_time or str(attributes.get("dtype")).startswith(("timedelta", "bool")))


@dataclass(frozen=True)
class _Epoch:
    """Turns counts such as "days since 2020-01-01" into dates."""

    start: np.datetime64
    unit_seconds: float

    @staticmethod
    def of(attributes: Mapping[str, Any]) -> _Epoch | None:
        """Return None unless the counts are in a calendar that NumPy has."""
        match = re.fullmatch(r"(\w+?)s? since (.+)", str(attributes.get("units")).strip())
        if not match or match[1].lower() not in _SECONDS_IN:
            return None
        try:
            start = datetime.fromisoformat(match[2])
        except ValueError:
            return None
        calendar = str(attributes.get("calendar", "standard")).lower()
        is_standard = calendar in ("standard", "gregorian") and start.year >= _GREGORIAN_SINCE
        if not is_standard and calendar != "proleptic_gregorian":
            return None
        start = start.replace(tzinfo=None) - (start.utcoffset() or timedelta())
        return _Epoch(np.datetime64(start, "us"), _SECONDS_IN[match[1].lower()])

    def dates(self, counts: np.ndarray) -> np.ndarray:
        """Return ISO text, which is empty where a count is missing."""
        microseconds = np.round(counts * (self.unit_seconds * 1e6))
        known = np.abs(microseconds) < 2.0**62  # Not NaN, and not xarray's integer for "not a time".
        times = self.start + np.where(known, microseconds, 0).astype("timedelta64[us]")
        return np.where(known, np.datetime_as_string(times, "auto"), "").astype(object)


def _numbers(value: Any) -> list[Any]:
    return [item for item in np.ravel(value).tolist() if isinstance(item, int | float) and item == item]


def _factor(attributes: Mapping[str, Any], name: str, default: float, where: str) -> float:
    values = _numbers(attributes.get(name, default))
    if len(values) != 1:
        raise InputError(f"{where} has the {name} {attributes[name]!r}. Make that attribute one number.")
    return values[0]


def _signedness(dtype: np.dtype, attributes: Mapping[str, Any]) -> np.dtype:
    """Return the type that the stored bits stand for: netCDF 3 has no unsigned integers of its own."""
    kind = {("i", "true"): "u", ("u", "false"): "i"}.get((dtype.kind, str(attributes.get("_Unsigned"))))
    return np.dtype(f"{kind}{dtype.itemsize}") if kind else dtype


def _missing_marks(stored: np.dtype, meant: np.dtype, attributes: Mapping[str, Any]) -> np.ndarray:
    fills = _numbers(attributes.get("_FillValue"))
    others = _numbers(attributes.get("missing_value"))
    if meant.kind == "f":
        with np.errstate(over="ignore"):
            marks = np.array([*fills, *others], meant)
        return marks[np.isfinite(marks) | np.isinf(np.array([*fills, *others], float))]
    limits = np.iinfo(meant)
    if meant != stored:  # The fill value is written in the stored type.
        fills = [(fill - limits.min) % 2**limits.bits + limits.min for fill in fills]
    # A mark that the type cannot hold marks nothing. A cast would wrap it around onto a real value.
    return np.array([m for m in (*fills, *others) if limits.min <= m <= limits.max and m == int(m)], meant)


class DecodedArray(Array):
    """Stored numbers with their signedness, missing marks, scale, offset and epoch applied, in that order."""

    def __init__(self, stored: Array, attributes: Mapping[str, Any], where: str, dates: bool) -> None:
        self.stored, self.shape, self.chunk_rows = stored, stored.shape, stored.chunk_rows
        self.location = getattr(stored, "location", None)
        self.meant = _signedness(stored.dtype, attributes)
        self.marks = _missing_marks(stored.dtype, self.meant, attributes)
        self.scale = _factor(attributes, "scale_factor", 1, where)
        self.offset = _factor(attributes, "add_offset", 0, where)
        self.is_packed = (self.scale, self.offset) != (1, 0)
        self.epoch = _Epoch.of(attributes) if dates else None
        self.dtype = float_type(self.meant) if len(self.marks) else self.meant
        if self.is_packed or self.epoch:
            self.dtype = np.dtype(object if self.epoch else np.float64)

    def _decode(self, stored: np.ndarray) -> np.ndarray:
        meant = stored.astype(self.meant, copy=False)
        values = meant.astype(np.float64 if self.epoch else self.dtype, copy=False)
        if len(self.marks):
            values = np.where(np.isin(meant, self.marks), np.nan, values)
        if self.is_packed:
            values = values * self.scale + self.offset
        return self.epoch.dates(values) if self.epoch else values

    def read(self, start: int, stop: int) -> np.ndarray:
        return self._decode(self.stored.read(start, stop))

    def cells(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._decode(self.stored.cells(rows, columns))

    def prepare(self) -> list[str]:
        return self.stored.prepare()

    def fingerprint(self) -> str:
        # The files' stamps cover the attributes. A saved run that read the bits with the other sign must not
        # be resumed, though, and its files are the same.
        stamp = self.stored.fingerprint()
        return stamp if self.meant == self.stored.dtype else digest(stamp, self.meant)


def decoded(stored: Array, attributes: Mapping[str, Any], where: str, dates: bool = False) -> Array:
    """Return the array that the attributes describe."""
    applies = attributes.keys() & {"_Unsigned", "_FillValue", "missing_value", "scale_factor", "add_offset"}
    if stored.dtype.kind in "iuf" and (applies or not is_quantity(attributes)):
        return DecodedArray(stored, attributes, where, dates)
    return stored
