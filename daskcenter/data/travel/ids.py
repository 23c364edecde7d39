"""IDs are text: 007 is not 7."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskcenter.data import arrow
from daskcenter.data.dataset import Dataset
from daskcenter.data.names import Names, listed
from daskcenter.errors import InputError

_SHOWN = 5
_ROWS_PER_READ = 2**16  # a table may be read with all its columns


def as_ids(values: Any) -> pa.Array:
    return pc.utf8_normalize(arrow.as_text(values), "NFC")


def read_ids(dataset: Dataset, column: str, rows: np.ndarray) -> pa.Array:
    name = Names(dataset.take_table(rows[:0]).column_names, "The table").find(column)
    starts = range(0, len(rows) or 1, _ROWS_PER_READ)
    return pa.concat_arrays([as_ids(dataset.take_column(name, rows[s : s + _ROWS_PER_READ])) for s in starts])


def _first_few(column: pa.Array, positions: np.ndarray) -> str:
    ids = pc.unique(column.take(arrow.from_numpy(positions)))
    more = f" and {len(ids) - _SHOWN:,} more" if len(ids) > _SHOWN else ""
    return listed(ids[:_SHOWN].to_pylist()) + more


def positions_in(known: pa.Array, ids: pa.Array) -> np.ndarray:
    """Return where each ID first stands among those known, or -1."""
    return arrow.to_numpy(pc.index_in(ids, value_set=known), -1).astype(np.int64)


@dataclass(frozen=True)
class Ids:
    """One ID for each row of a table. `where` names their column for a message."""

    values: pa.Array
    where: str

    @staticmethod
    def of(dataset: Dataset, column: str, table: str) -> Ids:
        name = Names(dataset.take_table(np.empty(0, np.int64)).column_names, table).find(column)
        ids = Ids(read_ids(dataset, name, np.arange(dataset.n_rows)), f"column {name!r} of {table}")
        if (empty := arrow.among(ids.values, [""])).any():
            raise InputError(f"row {empty.argmax()} has no ID in {ids.where}. Fill it in.")
        return ids

    def __len__(self) -> int:
        return len(self.values)

    def find(self, ids: pa.Array, source: str) -> np.ndarray:
        """Return the row of each of these distinct IDs, which `source` names. Each must have just one."""
        if len(repeated := np.flatnonzero(positions_in(self.values, self.values) != np.arange(len(self)))):
            raise InputError(
                f"{self.where} repeats the IDs {_first_few(self.values, repeated)}. Give each row its own."
            )
        return require_known(self.values, ids, f"{source} names IDs that are not in {self.where}")


def require_known(known: pa.Array, ids: pa.Array, fault: str) -> np.ndarray:
    positions = positions_in(known, ids)
    if len(unknown := np.flatnonzero(positions < 0)):
        raise InputError(
            f"{fault}: {_first_few(ids, unknown)}. The IDs there are like "
            f"{listed(known[:2].to_pylist())}. "
            "They are compared as text, so correct them or remove their lines."
        )
    return positions
