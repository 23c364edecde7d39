"""Numbers in words, for summaries and errors alike."""

from __future__ import annotations

import math

_SUM_ROUNDING = 1e-13


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def length(value: float, unit: str) -> str:
    return f"{value:,.6g} {unit}".rstrip() if value < math.inf else "unreachable"


def rounded_up(value: float) -> str:
    """Return a short number to type, which is not below this one by more than a sum's rounding."""
    short = f"{value:.6g}"
    if float(short) < value * (1 - _SUM_ROUNDING):
        short = f"{float(short) + 10.0 ** (math.floor(math.log10(value)) - 5):.6g}"
    return f"{math.ceil(value * (1 - _SUM_ROUNDING))}" if "e+" in short else short
