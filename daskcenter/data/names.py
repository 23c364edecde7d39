"""Finding columns by the names that people type."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from daskcenter.errors import InputError, suggestion


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words(name: str) -> list[str]:
    """Split a name into lower-case words and numbers, also where only the case marks them: pickupLat."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return re.findall(r"\d+|[^\W\d_]+", folded(spaced))


def listed(names: Iterable[str], most: int = 5) -> str:
    """Quote the first few names, for a message."""
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(name[:60]) for name in names[:most]) + more


def elements_of(vector: str, width: int) -> tuple[str, ...]:
    """Name the columns that a column of vectors is unpacked into."""
    return tuple(f"{vector}[{position}]" for position in range(width))


def axes_of(geometry: str) -> tuple[str, str]:
    """Name the columns that a column of point geometries is unpacked into."""
    return f"{geometry}.x", f"{geometry}.y"


def numbered(count: int) -> list[str]:
    """Name the columns of an input that has no names."""
    return [f"x{position}" for position in range(count)]


def unique(names: Iterable[str]) -> list[str]:
    """Trim a header, and tell apart its unnamed and repeated columns."""
    seen: Counter[str] = Counter()
    result = []
    for position, cell in enumerate(names):
        name = " ".join(cell.split()) or f"Unnamed: {position}"
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return result


def is_row_index(name: str) -> bool:
    """Say whether this is the column of row numbers that pandas and R write."""
    return name == "Unnamed: 0" or name.startswith("__index_level_") or name == "__null_dask_index__"


class Names:
    """The columns of one input."""

    def __init__(self, names: Iterable[str], where: str) -> None:
        self.where = where
        self.all = list(names)
        self._by_fold: dict[str, list[str]] = {}
        for name in self.all:
            self._by_fold.setdefault(folded(name), []).append(name)

    def get(self, name: str) -> str | None:
        found = self._by_fold.get(folded(name), [])
        return name if name in found else found[0] if len(found) == 1 else None

    def find(self, name: str) -> str:
        found = self.get(name)
        if found is None and name.isdecimal():
            found = self.get(f"x{name}")
        if found is None:
            raise InputError(f"{self.where} has no column {name!r}. {suggestion(name, self.all)}")
        if self.get(f"{found} #2"):
            raise InputError(f"{self.where} has two columns named {found!r}. Rename one of them.")
        return found

    def find_points(self, names: Sequence[str]) -> tuple[str, ...]:
        """Find the point columns. A column of vectors stands for all its elements."""
        found: list[str] = []
        for name in names:
            prefix = f"{folded(name)}["
            elements = (
                [] if self.get(name) else [item for item in self.all if folded(item).startswith(prefix)]
            )
            found += elements or [self.find(name)]
        if repeated := [name for name, count in Counter(found).items() if count > 1]:
            raise InputError(f"--columns names {repeated[0]!r} twice.")
        return tuple(found)
