"""Which of a file's several tables is meant: a worksheet, a GIS layer, or a list within JSON."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from daskcenter.data.dataset import Reading
from daskcenter.data.names import listed
from daskcenter.errors import InputError, suggestion
from daskcenter.files.location import Location


def refuse_layer(file: Location) -> None:
    """For a file that turns out to be one table, so that a name for a part of it is not ignored."""
    if file.layer:
        raise InputError(f"{file} is one table, and has no part {file.layer!r}. Leave the name out.")


def choose_layer(
    names: Sequence[str],
    likely: Callable[[], Sequence[str]],
    what: str,
    file: Location,
    reading: Reading,
    notes: list[str],
) -> str:
    """Return the one that is named, or else the only `likely` one. `what` is the format's word for it."""
    by_fold = {name.casefold(): name for name in names}
    if asked := file.layer or reading.sheet:
        if asked.casefold() not in by_fold:
            choices = suggestion(asked, names) if names else "Leave the name out."
            raise InputError(f"{file} has no {what} {asked!r}. {choices}")
        return asked if asked in names else by_fold[asked.casefold()]
    hinted = by_fold.get((reading.hints.sheet or "").casefold()) if file.layer is None else None
    found = [hinted] if hinted else likely()
    if not found:
        raise InputError(f"{file} has no rows.")
    if len(found) > 1:
        raise InputError(
            f"{file} has several {what}s ({listed(found, 8)}). Name one, as in '{file}#{found[0]}'."
        )
    if len(names) > 1:
        notes.append(f"{file}: read the {what} {found[0]!r}. For another, write '{file}#NAME'.")
    return found[0]
