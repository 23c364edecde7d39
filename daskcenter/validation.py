"""Checks that a dataclass read from a file holds what its annotations say."""

from __future__ import annotations

import math
import operator
import reprlib
from dataclasses import is_dataclass
from functools import cache
from itertools import chain
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

_hints = cache(get_type_hints)


def check_types(record: Any) -> None:
    """Raise ValueError, naming the field, if a value is not of its annotated type. NaN is no number."""
    for name, hint in _hints(type(record)).items():  # type: ignore[arg-type]
        if not _matches(value := getattr(record, name), hint):
            raise ValueError(f"{name} cannot be {reprlib.repr(value)}")


def _all_match(items: list[Any], hint: Any) -> bool:
    """A result can list millions of numbers, so Python's own are checked without a call for each."""
    if get_origin(hint) is list and set(map(type, items)) <= {list}:
        return _all_match(list(chain.from_iterable(items)), get_args(hint)[0])
    if hint in (int, float) and (kinds := set(map(type, items))) <= {int, hint}:
        if float not in kinds or (kinds == {float} and not math.isnan(sum(items))):
            return True
        return all(map(operator.eq, items, items))
    return hint is Any or all(_matches(item, hint) for item in items)


def _matches(value: Any, hint: Any) -> bool:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is UnionType:
        return any(_matches(value, argument) for argument in arguments)
    if origin is list:
        return isinstance(value, list) and _all_match(value, arguments[0])
    if origin is dict:
        return isinstance(value, dict) and all(_matches(item, arguments[1]) for item in value.values())
    if hint in (int, float):
        return isinstance(value, int | hint) and not isinstance(value, bool) and value == value
    if is_dataclass(hint) and type(value) is hint:
        check_types(value)
    return hint is Any or isinstance(value, hint)
