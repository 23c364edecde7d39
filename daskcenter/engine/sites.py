"""Passes over rows whose sites come from a table of their own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from daskcenter.engine.passes import Passes
from daskcenter.rows import Rows

T = TypeVar("T")


@dataclass
class WithSites:
    """The driver holds the `sites`. In each pass they follow the rows, in blocks of their own."""

    rows: Passes
    sites: Rows
    block_rows: int

    @property
    def count(self) -> int:
        return self.rows.count

    @property
    def n_blocks(self) -> int:
        return self.rows.n_blocks

    def run(
        self,
        label: str,
        per_block: Callable[[Rows], T],
        merge: Callable[[Sequence[T]], T],
        reusable: str | None = None,
    ) -> T:
        result = self.rows.run(label, per_block, merge, reusable)
        for start in range(0, len(self.sites), self.block_rows):
            result = merge([result, per_block(self.sites[start : start + self.block_rows])])
        return result
