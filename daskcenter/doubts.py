"""Telling the user of the notes that `errors.doubt` has marked, as soon as they are known.

A run announces its notes. Whoever started it has said where they go: the command line, a job or Python.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from daskcenter.errors import doubts_among

_LISTENER: ContextVar[tuple[Callable[[str], None], set[str]]] = ContextVar("listener")


@contextmanager
def doubts_to(tell: Callable[[str], None]) -> Iterator[None]:
    """Within this, `tell` gets the sentence of each doubt that is announced, once."""
    token = _LISTENER.set((tell, set()))
    try:
        yield
    finally:
        _LISTENER.reset(token)


def announce(notes: Iterable[str]) -> None:
    """Pass on the doubts among these notes."""
    if (listener := _LISTENER.get(None)) is None:
        return
    tell, told = listener
    for sentence in doubts_among(notes):
        if sentence not in told:
            told.add(sentence)
            tell(sentence)
