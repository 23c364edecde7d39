"""Opening any source as a `Dataset`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from daskcenter.data import names, sources
from daskcenter.data.arrays.base import Array, MemoryArray, as_matrix, check_shape
from daskcenter.data.columnar import ColumnarDataset
from daskcenter.data.dataset import Dataset, Reading, Roles
from daskcenter.data.fields import Column, Field, observe_numbers
from daskcenter.errors import InputError
from daskcenter.files.listing import STDIN, list_files
from daskcenter.files.location import Location

if TYPE_CHECKING:
    from daskcenter.data.tables.sheet import Sheet


def open_dataset(
    source: Any, roles: Roles, reading: Reading | None = None, arrays: Mapping[str, Any] | None = None
) -> Dataset:
    """Open a path, URL, glob or list of them; "-"; an array, a DataFrame or an iterator of them; or a
    zarr or Dask object.

    `arrays` are more columns, one value a row, that roles can name.
    """
    reading, source = reading or Reading(), sources.unwrapped(source)
    notes: list[str] = []
    dataset: Dataset
    if sources.is_dask(source):
        from daskcenter.data.lazy import DaskDataset

        dataset = DaskDataset(source, roles, reading, arrays or {})
    elif paths := sources.paths_of(source):
        dataset = _open_files(list_files(paths, reading, notes), roles, reading, arrays or {}, notes)
    elif sources.is_zarr(source):
        from daskcenter.data.arrays.foreign import location_of

        dataset = _open_zarr(source, location_of(source), roles, reading, arrays or {}, notes)
    elif isinstance(source, Iterator):
        dataset = _open_tables([source], "The input", roles, reading, arrays or {}, notes)
    else:
        dataset = _open_memory(source, roles, reading, arrays or {}, notes)
    dataset.notes = _condensed([*notes, *dataset.notes, *_lookalikes(dataset.labels)])
    return dataset


def _open_files(
    files: list[Location], roles: Roles, reading: Reading, arrays: Mapping[str, Any], notes: list[str]
) -> Dataset:
    first = files[0]
    if len(files) == 1 and first is not STDIN:
        if first.is_zarr():
            return _open_zarr(None, first, roles, reading, arrays, notes)
        if first.shown.lower().endswith(".npy"):
            from daskcenter.data.arrays.npy import NpyArray

            array = NpyArray(first)
            if array.dtype.names is None:
                check_shape(array.shape, array.dtype, first.shown)
                fields = _numbered(array)
                return _columnar(fields, list(fields), roles, arrays, first.shown)
    return _open_tables(files, first.shown, roles, reading, arrays, notes)


def _open_tables(
    inputs: list[Any], where: str, roles: Roles, reading: Reading, arrays: Mapping[str, Any], notes: list[str]
) -> Dataset:
    if arrays:
        raise InputError(
            f"With a table file or a stream, give {next(iter(arrays))} as a column name, not as an array."
        )
    from daskcenter.data.tables.opening import open_table

    sheets = chain.from_iterable(sheets_of(item, reading, notes) for item in inputs)
    return open_table(sheets, where, roles, reading, notes)


def _open_zarr(
    node: Any,
    location: Location | None,
    roles: Roles,
    reading: Reading,
    arrays: Mapping[str, Any],
    notes: list[str],
) -> Dataset:
    from daskcenter.data.store.manifest import read_manifest, uncommitted_rows

    if location and (manifest := read_manifest(location)):
        notes += uncommitted_rows(location, manifest)
        fields = manifest.fields(location)
        known = names.Names([*fields, *arrays], location.shown)
        for name in (*roles.labels, *roles.numbers):
            if known.get(name) is None and (location / name).is_zarr():  # Added by another program.
                from daskcenter.data.arrays.foreign import added_field

                fields[name] = added_field(location / name, name, manifest.n_rows, notes)
        return _columnar(fields, list(manifest.schema.points), roles, arrays, location.shown)
    from daskcenter.data.arrays import foreign

    node = foreign.open_node(location) if location else node
    fields, points = foreign.foreign_fields(node, location, roles, reading, notes)
    return _columnar(fields, points, roles, arrays, location.shown if location else "The zarr store")


def _open_memory(
    source: Any, roles: Roles, reading: Reading, arrays: Mapping[str, Any], notes: list[str]
) -> Dataset:
    if not sources.is_frame(source):
        matrix = as_matrix(source, "The array")
        fields = _numbered(MemoryArray(matrix))
        observe_numbers([field.column for field in fields.values()], matrix)
        return _columnar(fields, list(fields), roles, arrays, "The array")
    from daskcenter.data.tables.frames import column_of, frame_sheet
    from daskcenter.data.tables.opening import open_table
    from daskcenter.data.tables.sheet import Origin

    sheet = frame_sheet(source, Origin("The table"))
    for name, values in arrays.items():
        _check_beside(name, values, len(sheet))
        if name in sheet.columns:
            raise InputError(f"The table has a column {name!r}, and an array was given as well. Drop one.")
        sheet.columns[name] = column_of(values)
        sheet.keys.add(name)
    return open_table([sheet], "The table", roles, reading, notes, may_spill=False)


def _numbered(array: Array) -> dict[str, Field]:
    columns = enumerate(names.numbered(math.prod(array.shape[1:])))
    return {
        name: Field(Column(name), array, index if len(array.shape) == 2 else None) for index, name in columns
    }


def _check_beside(name: str, values: Any, n_rows: int) -> None:
    shape = (len(values),) if isinstance(values, list | tuple) else np.shape(values)
    if shape != (n_rows,):
        raise InputError(f"{name} has shape {shape}, but needs one value for each of the {n_rows:,} rows.")


def _columnar(
    fields: dict[str, Field], points: list[str], roles: Roles, arrays: Mapping[str, Any], where: str
) -> Dataset:
    if not fields:
        raise InputError(f"{where} has no columns.")
    n_rows = next(iter(fields.values())).array.shape[0]
    for name, given in arrays.items():
        if sources.is_dask(given):
            raise InputError(f"{name} is a Dask collection and the points are not. Pass both in one form.")
        _check_beside(name, given, n_rows)
        if type(given) is np.ndarray and given.dtype.kind in "biuf":
            fields[name] = Field(Column(name), MemoryArray(given))
            observe_numbers([fields[name].column], given)
        else:
            from daskcenter.data.tables.frames import column_of

            fields[name] = Field(Column(name, "unexamined"), MemoryArray(column_of(given)))
    return ColumnarDataset(fields, points, n_rows, roles, where)


def sheets_of(source: Any, reading: Reading, notes: list[str]) -> Iterator[Sheet]:
    """Yield all columns of one file, store, collection, table or array, or of an iterator of the last two."""
    from daskcenter.data.tables.sheet import Origin

    source = sources.unwrapped(source)
    is_file = isinstance(source, Location)
    if is_file and (source is STDIN or not source.is_zarr()):
        from daskcenter.data.tables.files import read_file

        yield from read_file(source, reading, notes)
        return
    from daskcenter.data.tables.frames import frame_sheet, frame_sheets

    if is_file or sources.is_zarr(source):
        with open_dataset(source.url if is_file else source, Roles(), reading) as dataset:
            assert isinstance(dataset, ColumnarDataset)
            notes += dataset.notes
            origin = Origin(source.shown if is_file else "The zarr store")
            for part in dataset.parts(2**20 // len(dataset.fields)):
                sheet = frame_sheet(dataset.take_table(np.arange(part.start, part.stop)), origin)
                sheet.keys.update(dataset.fields.keys() - set(dataset.columns))
                yield sheet
        return
    if sources.is_dask(source):
        from daskcenter.data.lazy import partitions_of

        source = (partition.compute() for partition in partitions_of(source))
    for number, item in enumerate(source if sources.is_batches(source) else [source]):
        yield from frame_sheets(item, Origin(f"Batch {number}" if item is not source else "The input"))


def _lookalikes(labels: Mapping[str, list[str]]) -> Iterator[str]:
    for column, groups in labels.items():
        seen: dict[str, str] = {}
        for name in groups:
            if (first := seen.setdefault(names.folded(name).rstrip("."), name)) != name:
                yield f"Column {column!r} has both {first!r} and {name!r}; they count as two groups."
                break


def _condensed(notes: list[str]) -> list[str]:
    """Keep a folder of a thousand parts from giving a thousand notes."""
    notes = list(dict.fromkeys(notes))
    return notes if len(notes) <= 12 else [*notes[:8], f"... and {len(notes) - 11} more notes.", *notes[-3:]]
