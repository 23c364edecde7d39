"""The option that `curve` varies, and its values."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any

from daskcenter.api.options import MAX_CENTERS, flag
from daskcenter.api.parsing import number, whole
from daskcenter.errors import InputError

MOST_VALUES = 1000  # Arbitrary: more is likely a range that lacks its step.
_PARSERS: dict[str, Callable[[str, Any], float]] = {
    "k": partial(whole, most=MAX_CENTERS),
    "radius": partial(number, above=True),
    "budget": number,
}


@dataclass(frozen=True)
class Sweep:
    """The `values` of an `option`, rising. Each allows all that a smaller one does."""

    option: str
    values: list[Any]

    @staticmethod
    def of(options: Mapping[str, Any]) -> Sweep:
        """Find the option that is a range or a list. Failing that, a single k is a curve of one point."""
        given = {name: str(options[name]) for name in _PARSERS if options.get(name) is not None}
        varied = [name for name, text in given.items() if ".." in text or "," in text]
        if len(varied) > 1:
            raise InputError(f"{' and '.join(map(flag, varied))} each have several values. Vary only one.")
        if not varied and "k" not in given:
            raise InputError(
                "say which values to try, such as -k 0..10, -k 5,10,20, --radius 10..60:5 or --budget 0..9."
            )
        option = varied[0] if varied else "k"
        values = {value for item in given[option].split(",") for value in _range(option, item)}
        _refuse_many(option, len(values))
        return Sweep(option, sorted(values))


def _range(option: str, item: str) -> list[float]:
    """Parse `5`, `2..10` or `0.5..2:0.25`. Decimal steps do not drift, so the last value is reached."""
    span, _, step = item.partition(":")
    first, dots, last = span.partition("..")
    parse = partial(_PARSERS[option], flag(option))
    ends = [parse(text) for text in (first, last if dots else first)]
    low, high, stride = (Decimal(str(value)) for value in (*ends, parse(step or 1)))
    if high < low or not stride:
        raise InputError(
            f"{flag(option)} {item} is an empty range. Put the smaller number first, and a step over 0."
        )
    _refuse_many(option, count := int((high - low) / stride) + 1)
    return [type(ends[0])(low + place * stride) for place in range(count)]


def _refuse_many(option: str, count: int) -> None:
    if count > MOST_VALUES:
        raise InputError(f"{flag(option)} has over {MOST_VALUES:,} values. Add a step, as in 10..5000:100.")
