"""Group names as integer codes, in the order in which they first appear."""

from __future__ import annotations

import unicodedata
from typing import Any

import numpy as np

from daskcenter.data import arrow
from daskcenter.data.limits import MAX_GROUPS
from daskcenter.errors import InputError


def distinct(values: Any) -> tuple[list[str], np.ndarray]:
    """Return the names in a column of any type ("" for missing), and each row's position among them."""
    encoded = arrow.as_arrow(values)
    if not (arrow.is_text(encoded) or arrow.is_number(encoded)):
        encoded = arrow.as_text(encoded)
    encoded = encoded.dictionary_encode(null_encoding="encode")
    names = arrow.as_text(encoded.dictionary).to_pylist()
    return [unicodedata.normalize("NFC", name) for name in names], arrow.to_numpy(encoded.indices)


class Coder:
    """Adds new names to the end of `names`, in place, so a code never changes its meaning."""

    def __init__(self, column: str, names: list[str]) -> None:
        self.column = column
        self.names = names
        self._codes = {name: code for code, name in enumerate(self.names)} | {"": -1}

    def learn(self, names: list[str]) -> np.ndarray:
        """Return the code of each name."""
        for name in names:
            if name not in self._codes:
                self._codes[name] = len(self.names)
                self.names.append(name)
        if len(self.names) > MAX_GROUPS:
            raise InputError(
                f"Column {self.column!r} has more than {MAX_GROUPS:,} groups, which is the limit. "
                "Is it an ID? Choose a column with fewer values."
            )
        return np.array([self._codes[name] for name in names], np.int32)

    def encode(self, values: Any) -> np.ndarray:
        names, positions = distinct(values)
        return self.learn(names)[positions]
