"""A dataset with columns that a run has computed for its rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.data.arrow import from_numpy
from daskcenter.data.dataset import Batch, Dataset


class Amended(Dataset):
    """The `added` numbers replace any column of their name. `columns` may be set to some of them.

    Passes still read the points of `inner`, so this is for rows whose distances come from elsewhere.
    """

    def __init__(self, inner: Dataset, added: Mapping[str, np.ndarray]) -> None:
        vars(self).update(vars(inner))
        self.is_cheap_to_sample = inner.is_cheap_to_sample
        self._inner, self._added = inner, added

    @property
    def fingerprint(self) -> str:
        return self._inner.fingerprint

    def parts(self, block_rows: int) -> list[Any]:
        return self._inner.parts(block_rows)

    def take(self, ids: np.ndarray) -> Batch:
        batch = self._inner.take(ids)
        if not self.columns or self.columns[0] not in self._added:
            return batch
        return replace(batch, points=np.column_stack([self._added[name][batch.ids] for name in self.columns]))

    def take_table(self, ids: np.ndarray) -> pa.Table:
        table = self._inner.take_table(ids)
        columns = dict(zip(table.column_names, table.columns))
        return pa.table(columns | {name: self.take_column(name, ids) for name in self._added})

    def take_column(self, name: str, ids: np.ndarray) -> pa.Array | pa.ChunkedArray:
        return (
            from_numpy(self._added[name][ids]) if name in self._added else self._inner.take_column(name, ids)
        )
