"""A table as a dataset: in memory if it is small, else in a temporary store."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.data.arrays.base import MemoryArray
from daskcenter.data.columnar import ColumnarDataset
from daskcenter.data.dataset import Reading, Roles
from daskcenter.data.fields import Schema, TypedRows
from daskcenter.data.tables.converting import convert
from daskcenter.data.tables.sheet import Sheet
from daskcenter.files.location import Location

MEMORY_BYTES = 48 * 2**20  # A larger table goes to a temporary store. Joining its blocks holds it twice.


def open_table(
    sheets: Iterable[Sheet],
    where: str,
    roles: Roles,
    reading: Reading,
    notes: list[str],
    may_spill: bool = True,
) -> ColumnarDataset:
    converter, sheets = convert(sheets, where, roles, reading, notes)
    schema, blocks = converter.schema, converter.blocks(sheets)
    roles = replace(roles, columns=schema.points, exact=True)
    held, size = [], 0
    for block in blocks:
        held.append(block)
        size += block.nbytes
        if may_spill and size > MEMORY_BYTES:
            return _spill(schema, held, blocks, roles, where, notes)
    others = {name: MemoryArray(_join([block.others[name] for block in held])) for name in schema.others}
    fields = schema.fields(MemoryArray(_join([block.points for block in held])), others)
    return ColumnarDataset(fields, schema.points, converter.row, roles, where, schema.geometries)


def _join(pieces: list[Any]) -> Any:
    if len(pieces) == 1:
        return pieces[0]
    return np.concatenate(pieces) if isinstance(pieces[0], np.ndarray) else pa.concat_arrays(pieces)


def _spill(
    schema: Schema,
    held: list[TypedRows],
    rest: Iterator[TypedRows],
    roles: Roles,
    where: str,
    notes: list[str],
) -> ColumnarDataset:
    from daskcenter.data.store.manifest import Manifest
    from daskcenter.data.store.writer import StoreWriter
    from daskcenter.files.staging import writing

    manifest = Manifest.new(schema, None)
    with ExitStack() as stack, writing(f"a temporary copy of {where} (TMPDIR sets its folder)"):
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="daskcenter-")))
        with StoreWriter(folder, manifest) as writer:
            while held:
                writer.add(held.pop(0))
            for block in rest:
                writer.add(block)
            writer.commit()
        dataset = ColumnarDataset(
            manifest.fields(Location.of(folder)),
            schema.points,
            manifest.n_rows,
            roles,
            where,
            schema.geometries,
        )
        dataset.cleanup = stack.pop_all()
    notes.append(
        f"{where} was copied to a temporary store. `daskcenter ingest` does that once for many runs."
    )
    return dataset
