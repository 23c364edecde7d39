"""The errors that daskcenter raises on purpose."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class DaskcenterError(Exception):
    """A run cannot go on. The message is one line that names the cause and the fix."""


class InputError(DaskcenterError, ValueError):
    """The data or an option is wrong."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known name nearest to `name`, or lists a few."""
    names = list(known)
    folded = {item.casefold(): item for item in names}
    close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.5)
    if close:
        return f"Did you mean {folded[close[0]]!r}?"
    listed = ", ".join(repr(item) for item in names[:8])
    return f"Choose from {listed}{', ...' if len(names) > 8 else '.'}"
