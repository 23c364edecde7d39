"""Making sure that the input stays the same throughout a run. A proof about two inputs holds for neither."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from daskcenter.data.selection import RangePart
from daskcenter.data.store.chunks import StoredArray
from daskcenter.errors import InputError
from daskcenter.rows import Rows

# Embedding the same coordinates in another block, or on another machine, may round float32 differently.
_ROUNDING = 1e-6


class InputWatch:
    """Notices a change in the arrays behind some blocks, in the cheapest way that each allows.

    A store and a Dask collection check each read themselves. A file has a fingerprint made of its size and
    times. For anything else, `needs_checksums` asks the passes for a checksum of each block that they read.
    """

    def __init__(self, parts: Sequence[Any]) -> None:
        self._files: list[tuple[Any, str]] = []
        self._checksums: dict[int, int] = {}
        arrays = parts[0].selection.arrays if parts and isinstance(parts[0], RangePart) else ()
        is_watched = [isinstance(array, StoredArray) or self.add_file(array) for array in arrays]
        self.needs_checksums = not all(is_watched)

    def add_file(self, array: Any) -> bool:
        """Watch an array by its fingerprint, if it lies in files that tell when they change."""
        if getattr(array, "location", None) is None:
            return False
        if (fingerprint := array.fingerprint()) != array.fingerprint():  # storage that cannot tell
            return False
        self._files.append((array, fingerprint))
        return True

    def check_files(self) -> None:
        for array, fingerprint in self._files:
            if array.fingerprint() != fingerprint:
                raise changed(str(array.location))

    def check_blocks(self, checksums: Mapping[int, int]) -> None:
        """Compare checksums, by block number, with those of the first read."""
        if any(self._checksums.setdefault(block, value) != value for block, value in checksums.items()):
            raise changed("the input")

    def check_rows(self, before: Rows, now: Rows) -> None:
        """Compare rows that the run has worked with to the same rows, read again by number."""
        self.check_files()
        if self.needs_checksums and not (
            np.array_equal(before.ids, now.ids)
            and np.allclose(before.points, now.points, _ROUNDING, 0)
            and np.array_equal(before.groups, now.groups)
            and np.array_equal(before.costs, now.costs)
        ):
            raise changed("the input")


def changed(what: str) -> InputError:
    return InputError(
        f"{what} changed during the run. Persist it first: solve a copy that nothing writes to, "
        "or a store made by `daskcenter ingest`."
    )
