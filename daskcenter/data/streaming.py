"""Reading a source once, front to back, with nothing kept."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from daskcenter.data import sources
from daskcenter.data.dataset import Batch, Reading, Roles
from daskcenter.data.fields import TypedRows
from daskcenter.data.labels import Coder
from daskcenter.data.names import Names
from daskcenter.data.opening import sheets_of
from daskcenter.data.points.advice import advice
from daskcenter.data.selection import Pick
from daskcenter.data.tables.converting import convert
from daskcenter.errors import InputError
from daskcenter.files.listing import list_files


class Stream:
    """Batches that can be iterated once.

    Attributes
    ----------
    columns, dtype
        The point columns and their type, known from the first rows.
    crs
        As for a `Dataset`.
    labels
        For each label column, the names by code. These lists grow, and always cover the latest batch.
    n_rows
        The rows read so far.
    """

    def __init__(self, source: Any, roles: Roles, reading: Reading) -> None:
        self.notes: list[str] = []
        paths = sources.paths_of(source)
        inputs = list_files(paths, reading, self.notes) if paths else [source]
        where = inputs[0].shown if paths else "The input"
        sheets = chain.from_iterable(sheets_of(item, reading, self.notes) for item in inputs)
        converter, rest = convert(sheets, where, roles, reading, self.notes)
        self._schema = schema = converter.schema
        names = Names(schema.columns, where)
        self._labels = {name: names.find(name) for name in roles.labels}
        self._numbers = {name: names.find(name) for name in roles.numbers}
        self._coders = {name: Coder(name, []) for name in roles.labels}
        self._blocks: Iterator[TypedRows] | None = converter.blocks(rest)
        self.columns, self.dtype, self.n_rows = schema.points, schema.dtype, 0
        self.crs = schema.crs
        self._roles = roles
        self.labels = {name: coder.names for name, coder in self._coders.items()}

    def __iter__(self) -> Iterator[Batch]:
        if self._blocks is None:
            raise InputError("A stream can be read only once. Ingest it into a store for more passes.")
        blocks, self._blocks = self._blocks, None
        return map(self._batch, blocks)

    def _values(self, block: TypedRows, name: str) -> Any:
        return block.others[name] if name in block.others else block.points[:, self.columns.index(name)]

    def _codes(self, block: TypedRows, name: str) -> np.ndarray:
        column, coder = self._schema.columns[self._labels[name]], self._coders[name]
        values = self._values(block, column.name)
        if column.kind != "label":
            return coder.encode(values)
        coder.learn(column.groups[len(coder.names) :])
        return values

    def _batch(self, block: TypedRows) -> Batch:
        ids = np.arange(self.n_rows, self.n_rows + len(block), dtype=np.int64)
        self.n_rows += len(block)
        labels = {name: self._codes(block, name) for name in self._labels}
        numbers = {
            name: Pick(column, 0, None)
            .numbers([self._values(block, column)], ids, flags=True)
            .astype(np.float64)
            for name, column in self._numbers.items()
        }
        batch = Batch(ids, block.points, labels, numbers)
        if self.n_rows == len(block):
            self.notes += advice(self.columns, None, self._roles, self.crs.metric, lambda: batch)
        return batch


def open_stream(source: Any, roles: Roles, reading: Reading | None = None) -> Stream:
    """Open files, "-" for standard input, an iterable of arrays or DataFrames, or any other source."""
    return Stream(source, roles, reading or Reading())
