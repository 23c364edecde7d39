"""Opening any source as a `Dataset`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

import numpy as np

from daskcenter.data import names, sources
from daskcenter.data.arrays.base import Array
from daskcenter.data.arrays.opening import added_array, is_array_file, open_arrays, zarr_location
from daskcenter.data.columnar import ColumnarDataset
from daskcenter.data.dataset import Dataset, Reading, Roles
from daskcenter.data.fields import Column, Field
from daskcenter.data.memory import open_fields, open_memory, unused_marks
from daskcenter.data.points.advice import advice
from daskcenter.errors import InputError, is_doubt
from daskcenter.files.listing import STDIN, list_files
from daskcenter.files.location import Location

if TYPE_CHECKING:
    from daskcenter.data.tables.sheet import Sheet

# The notes that are shown of a long list. The last are kept as they speak of the whole input, not of a part.
_FIRST_NOTES, _LAST_NOTES = 8, 3


def open_dataset(
    source: Any, roles: Roles, reading: Reading | None = None, arrays: Mapping[str, Any] | None = None
) -> Dataset:
    """Open any input that docs/input.md lists, and add notes on points that look mistaken.

    `arrays` are more columns, one value a row, that roles can name.
    """
    dataset = open_plainly(source, roles, reading or Reading(), arrays or {})
    with ExitStack() as stack:
        stack.enter_context(dataset)
        if dataset.is_cheap_to_sample:
            dataset.notes += advice(
                dataset.columns, dataset.n_rows, roles, dataset.crs.metric, dataset.sample
            )
        stack.pop_all()
    return dataset


def open_plainly(
    source: Any, roles: Roles, reading: Reading, arrays: Mapping[str, Any] | None = None
) -> Dataset:
    """Like `open_dataset`, without reading rows for the sake of a note."""
    arrays = arrays or {}
    source = sources.as_input(source, whole=bool(arrays))
    notes: list[str] = []
    dataset: Dataset
    if sources.is_dask(source):
        from daskcenter.data.lazy import DaskDataset

        dataset = DaskDataset(source, roles, reading, arrays)
    elif paths := sources.paths_of(source):
        dataset = _open_files(list_files(paths, reading, notes), roles, reading, arrays, notes)
    elif sources.is_zarr(source):
        dataset = _open_zarr(source, zarr_location(source), roles, reading, arrays, notes)
    elif isinstance(source, Iterator):
        dataset = _open_tables([source], "The input", roles, reading, arrays, notes)
    else:
        dataset = open_memory(source, roles, reading, arrays)
    dataset.notes = _condensed([*notes, *dataset.notes, *_lookalikes(dataset.labels)])
    return dataset


def _open_files(
    files: list[Location], roles: Roles, reading: Reading, arrays: Mapping[str, Any], notes: list[str]
) -> Dataset:
    first = files[0]
    if (
        len(files) == 1
        and first is not STDIN
        and (dataset := _open_in_place(first, roles, reading, arrays, notes))
    ):
        dataset.is_cheap_to_sample = first.is_local
        return dataset
    return _open_tables(files, first.shown, roles, reading, arrays, notes)


def _open_in_place(
    file: Location, roles: Roles, reading: Reading, arrays: Mapping[str, Any], notes: list[str]
) -> Dataset | None:
    if file.is_zarr():
        return _open_zarr(None, file, roles, reading, arrays, notes)
    return _open_arrays(file, roles, reading, arrays, notes) if is_array_file(file) else None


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
    from daskcenter.data.tables.layers import refuse_layer

    if location and (manifest := read_manifest(location)):
        refuse_layer(location)
        notes += uncommitted_rows(location, manifest)
        fields = manifest.fields(location)
        known = names.Names([*fields, *arrays], location.shown)
        for name in (*roles.labels, *roles.numbers):
            if known.get(name) is None and (location / name).is_zarr():  # Added by another program.
                fields[name] = _field(name, added_array(location / name, manifest.n_rows, notes))
        schema = manifest.schema
        return open_fields(fields, list(schema.points), roles, arrays, location.shown, schema.geometries)
    dataset = _open_arrays(location or node, roles, reading, arrays, notes)
    assert dataset is not None
    return dataset


def _open_arrays(
    source: Any, roles: Roles, reading: Reading, arrays: Mapping[str, Any], notes: list[str]
) -> Dataset | None:
    numbers = (*(roles.columns or ()), *roles.numbers)
    if (found := open_arrays(source, reading.points_array, notes, numbers, roles.labels)) is None:
        return None
    notes += unused_marks(reading)
    fields = {name: _field(name, array, index) for name, (array, index) in found.columns.items()}
    return open_fields(fields, found.points, roles, arrays, found.where)


def _field(name: str, array: Array, index: int | None = None) -> Field:
    is_number = index is not None or array.dtype.kind in "iuf"
    return Field(Column(name, "number" if is_number else "text"), array, index)


def sheets_of(source: Any, reading: Reading, notes: list[str]) -> Iterator[Sheet]:
    """Yield all columns of one input: a `Location`, or any object that `open_dataset` takes but a path."""
    from daskcenter.data.tables.files import read_file
    from daskcenter.data.tables.frames import frame_sheets
    from daskcenter.data.tables.records import row_sheets
    from daskcenter.data.tables.sheet import Origin

    source = sources.as_input(source)
    if isinstance(source, Location) and not _is_read_by_range(source):
        yield from read_file(source, reading, notes)
    elif isinstance(source, Location) or sources.is_zarr(source):
        yield from _stored_sheets(source, reading, notes)
    elif sources.is_dask(source):
        from daskcenter.data.lazy import partitions_of

        for number, partition in enumerate(partitions_of(source)):
            yield from frame_sheets(sources.as_input(partition.compute()), Origin(f"Partition {number}"))
    elif sources.is_batches(source):
        items = map(sources.as_input, source)
        first = list(islice(items, 1))
        if first and sources.is_row(first[0]):
            yield from row_sheets(chain(first, items), "The input")
            return
        for number, item in enumerate(chain(first, items)):
            yield from frame_sheets(item, Origin(f"Batch {number}"))
    else:
        yield from frame_sheets(source, Origin("The input"))


def _is_read_by_range(file: Location) -> bool:
    """Say whether to open this as arrays. A .npy file may be structured, so the table readers take it."""
    return file is not STDIN and (file.is_zarr() or (is_array_file(file) and file.suffix != ".npy"))


def _stored_sheets(source: Any, reading: Reading, notes: list[str]) -> Iterator[Sheet]:
    """Yield a store or an array file as a table that keeps its points and its geometries."""
    import pyarrow as pa

    from daskcenter.data.tables.frames import CELLS_PER_SHEET, frame_sheet
    from daskcenter.data.tables.sheet import Origin

    is_file = isinstance(source, Location)
    reading = replace(reading, missing_values=())  # the caller applies them to the table
    origin = Origin(source.shown if is_file else "The zarr store")
    opened = (
        _open_in_place(source, Roles(), reading, {}, notes)
        if is_file
        else open_plainly(source, Roles(), reading)
    )
    assert opened is not None
    with opened as dataset:
        assert isinstance(dataset, ColumnarDataset)
        notes += dataset.notes
        for part in dataset.parts(CELLS_PER_SHEET // len(dataset.fields)):
            sheet = frame_sheet(dataset.take_table(np.arange(part.start, part.stop)), origin)
            for name in dataset.geometries:
                axes = [sheet.columns.pop(axis) for axis in names.axes_of(name)]
                sheet.columns[name] = pa.StructArray.from_arrays(axes, ["x", "y"])
            yield replace(sheet, points=dataset.columns, geometries=dict(dataset.geometries))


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
    if (hidden := len(notes) - _FIRST_NOTES - _LAST_NOTES) <= 1:
        return notes
    doubts = list(filter(is_doubt, notes[_FIRST_NOTES:-_LAST_NOTES]))[:_FIRST_NOTES]
    more = f"... and {hidden - len(doubts)} more notes."
    return [*notes[:_FIRST_NOTES], *doubts, more, *notes[-_LAST_NOTES:]]
