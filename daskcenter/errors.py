"""The errors that daskcenter raises on purpose."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

# C0 and C1 controls, line separators, and the marks that reverse the direction of text.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_LISTED = 8
_DOUBT = "Warning: "


class DaskcenterError(Exception):
    """A run cannot go on. The message is one line that names the cause and the fix."""


class InputError(DaskcenterError, ValueError):
    """The data or an option is wrong."""


class InputWarning(UserWarning):
    """The input has another reading, which would change the answer. The message names the option for it."""


@contextmanager
def errors_prefixed(prefix: str) -> Iterator[None]:
    """Put `prefix` before the message of an `InputError`, to say which of several tables it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def doubt(sentence: str) -> str:
    """Mark a note as a warning: the input has another reading, which would change the answer."""
    return _DOUBT + sentence


def is_doubt(note: str) -> bool:
    return note.startswith(_DOUBT)


def doubts_among(notes: Iterable[str]) -> list[str]:
    """Return the sentences of the notes that are warnings."""
    return [note.removeprefix(_DOUBT) for note in notes if is_doubt(note)]


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known name nearest to `name`, or lists a few."""
    names = list(known)
    folded = {item.casefold(): item for item in names}
    close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.5)
    if close:
        return f"Did you mean {folded[close[0]]!r}?"
    listed = ", ".join(repr(item) for item in names[:_LISTED])
    return f"Choose from {listed}{', ...' if len(names) > _LISTED else '.'}"


def printable(text: str) -> str:
    """Spell out the control codes in user text, which a terminal would otherwise obey."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)
