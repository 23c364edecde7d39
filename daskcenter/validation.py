"""Checks that a dataclass read from a file holds what its annotations say."""

from __future__ import annotations

import reprlib
from dataclasses import is_dataclass
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

_hints = cache(get_type_hints)


def check_types(record: Any) -> None:
    """Raise ValueError, naming the field, if a value is not of its annotated type. NaN is no number."""
    for name, hint in _hints(type(record)).items():  # type: ignore[arg-type]
        if not _matches(value := getattr(record, name), hint):
            raise ValueError(f"{name} cannot be {reprlib.repr(value)}")


def _matches(value: Any, hint: Any) -> bool:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is UnionType:
        return any(_matches(value, argument) for argument in arguments)
    if origin is list:
        return isinstance(value, list) and all(_matches(item, arguments[0]) for item in value)
    if origin is dict:
        return isinstance(value, dict) and all(_matches(item, arguments[1]) for item in value.values())
    if hint in (int, float):
        return isinstance(value, int | hint) and not isinstance(value, bool) and value == value
    if is_dataclass(hint) and type(value) is hint:
        check_types(value)
    return hint is Any or isinstance(value, hint)
