"""Where a Dask collection is computed when it is opened, and when single rows are taken from it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import dask


@dataclass(frozen=True)
class Computer:
    """`compute` returns the values of some delayed objects. `is_local` says that no cluster runs them."""

    compute: Callable[[Sequence[Any]], Sequence[Any]]
    is_local: bool = False


_DEFAULT = Computer(lambda tasks: dask.compute(*tasks))
_current: ContextVar[Computer] = ContextVar("computer")


def computer() -> Computer:
    return _current.get(_DEFAULT)


@contextmanager
def computed_by(chosen: Computer) -> Iterator[None]:
    """Use this in place of Dask's default scheduler, which is a setting of the whole process."""
    token = _current.set(chosen)
    try:
        yield
    finally:
        _current.reset(token)
