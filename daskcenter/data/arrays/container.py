"""What zarr groups, HDF5 files and .npz files have in common: arrays under paths such as obsm/X_pca."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daskcenter.data.arrays.base import Array
from daskcenter.data.arrays.conventions import decoded
from daskcenter.errors import InputError


@dataclass(frozen=True)
class Entry:
    """An array or a group, described without reading its values.

    Attributes
    ----------
    shape
        None for a group.
    dimensions
        The names of the axes, where the writer gave any.
    problem
        Why the values cannot be read, as the end of a sentence. It matters only if the run needs them.
    """

    shape: tuple[int, ...] | None
    dtype: np.dtype = field(default_factory=lambda: np.dtype(float))
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dimensions: tuple[str, ...] = ()
    problem: str | None = None

    @property
    def is_group(self) -> bool:
        return self.shape is None

    @property
    def could_be_points(self) -> bool:
        return len(self.shape or ()) > 1 and self.dtype.kind in "biufc"


def joined(group: str, name: str) -> str:
    return f"{group}/{name}".strip("/")


class Container(ABC):
    """A tree of groups and arrays. The root's path is "", and the root may itself be an array."""

    def __init__(self, where: str) -> None:
        self.where = where
        self._entries: dict[str, Entry | None] = {}

    @abstractmethod
    def _describe(self, path: str) -> Entry | None: ...

    @abstractmethod
    def _names(self, group: str) -> list[str]: ...

    @abstractmethod
    def _stored(self, path: str) -> Array: ...

    def entry(self, path: str) -> Entry | None:
        if path not in self._entries:
            self._entries[path] = self._describe(path)
        return self._entries[path]

    def members(self, group: str) -> dict[str, Entry]:
        """Return what is directly in a group, by name."""
        entries = {name: self.entry(joined(group, name)) for name in sorted(self._names(group))}
        return {name: entry for name, entry in entries.items() if entry}

    def walk(self, group: str = "", depth: int = 3) -> Iterator[tuple[str, Entry]]:
        """Yield the arrays up to `depth` levels below a group. The limit also ends a circle of links."""
        for name, entry in self.members(group).items():
            if not entry.is_group:
                yield joined(group, name), entry
            elif depth > 1:
                yield from self.walk(joined(group, name), depth - 1)

    def shown(self, path: str) -> str:
        return f"{path!r} in {self.where}" if path else self.where

    def array(self, path: str, dates: bool = False) -> Array:
        """Open an array as its attributes say to read it. With `dates`, times are dates and not counts."""
        entry = self.entry(path)
        if entry is None or entry.is_group:
            raise InputError(f"{self.where} has no array {path!r}.")
        if entry.problem:
            raise InputError(f"{self.shown(path)} {entry.problem}")
        return decoded(self._stored(path), entry.attributes, self.shown(path), dates)
