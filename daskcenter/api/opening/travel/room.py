"""Refusing distances that are held in memory as soon as they outgrow the limit, and not once all are read."""

from __future__ import annotations

from collections.abc import Callable

from daskcenter.engine.plan import BASE, MB, refuse_tiny_limit
from daskcenter.errors import InputError


def room_for(
    what: str, bytes_each: int, memory_limit: int | None, dear: str = "very many"
) -> Callable[[int], None]:
    """Return a function that refuses a count which does not fit beside the libraries."""

    def require(count: int) -> None:
        if memory_limit is None or BASE + count * bytes_each <= memory_limit:
            return
        refuse_tiny_limit(memory_limit)
        raise InputError(
            f"a memory limit of {memory_limit / MB:g}MB is too small for the {what} of this input. "
            f"--memory-limit needs {BASE // MB}MB, and {bytes_each}MB for each million of them, or more if "
            f"they have {dear} IDs."
        )

    return require
