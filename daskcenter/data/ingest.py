"""Streaming inputs into a store: a new one, or the end of one that exists."""

from __future__ import annotations

import hashlib
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from daskcenter.data import sources
from daskcenter.data.arrays.base import digest
from daskcenter.data.dataset import Reading, Roles
from daskcenter.data.names import Names, axes_of, folded
from daskcenter.data.opening import sheets_of
from daskcenter.data.store.manifest import IngestedInput, Manifest, inventory, read_manifest
from daskcenter.data.store.writer import StoreWriter
from daskcenter.data.tables.converting import Converter, convert
from daskcenter.data.tables.gis import side_files
from daskcenter.data.tables.nesting import unnested
from daskcenter.data.tables.sheet import Sheet
from daskcenter.errors import InputError
from daskcenter.files import staging
from daskcenter.files.listing import STDIN, list_files
from daskcenter.files.location import Location


class ChangedInput(InputError):
    """A file differs from the one that was ingested under its name, so appending could repeat rows."""


@dataclass
class Ingested:
    """What an ingest did. `added` and `skipped` name inputs; `n_rows` counts all rows of the store."""

    n_rows: int = 0
    new_rows: int = 0
    columns: tuple[str, ...] = ()
    added: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass
class _Input:
    """`sha256` is None for what can be read only once: that is hashed as its rows go by.

    `download` is the folder of a remote file's copy.
    """

    source: Any
    shown: str
    name: str
    sha256: str | None = None
    download: Path | None = None
    rows: int = 0

    def sheets(self, reading: Reading, notes: list[str]) -> Iterator[Sheet]:
        state = hashlib.sha256()
        for sheet in sheets_of(self.source, reading, notes):
            self.rows += len(sheet)
            if self.sha256 is None:
                state.update(sheet.digest().encode())
            yield sheet
        self.sha256 = self.sha256 or state.hexdigest()
        self.remove_download()

    def remove_download(self) -> None:
        if self.download:
            shutil.rmtree(self.download, ignore_errors=True)


def ingest(
    inputs: Any,
    store: str | os.PathLike[str],
    roles: Roles | None = None,
    reading: Reading | None = None,
    *,
    append: bool = False,
    overwrite: bool = False,
    chunk_rows: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Ingested:
    """Write `inputs` (anything that `open_stream` takes) to a store, all or nothing.

    With `append`, inputs whose content the store already holds are skipped, and a store that does not exist
    is created. `progress` is called with the number of rows read so far.
    """
    if append and overwrite:
        raise InputError("Choose one of --append and --overwrite.")
    roles, reading, report = roles or Roles(), reading or Reading(), Ingested()
    folder = staging.output_path(store)
    with staging.locked(store), staging.writing(store), _downloads(folder) as downloads:
        manifest = read_manifest(Location(str(folder), os.fspath(store))) if append else None
        if manifest is None:
            staging.check_target(store, overwrite, "store", inventory)
        known = manifest.sources if manifest else []
        items = _inputs(inputs, folder, downloads, known, reading, report.notes)
        if append:
            items = _new_inputs(items, known, report)
        sheets: Iterator[Sheet] = chain.from_iterable(item.sheets(reading, report.notes) for item in items)
        if manifest is None:
            converter, sheets = convert(sheets, items[0].shown, roles, reading, report.notes, for_reuse=True)
            manifest = Manifest.new(converter.schema, chunk_rows)
            with staging.staged_folder(store, overwrite, "store", inventory) as stage:
                _write(stage, manifest, converter, sheets, items, report, progress)
        else:
            _check_fits(manifest, roles, chunk_rows, os.fspath(store))
            report.n_rows = manifest.n_rows
            if items:
                converter = Converter(manifest.schema, reading, report.notes, manifest.n_rows)
                sheets = unnested(sheets, manifest.schema.columns)
                _write(folder, manifest, converter, sheets, items, report, progress)
    report.columns = manifest.schema.points
    return report


@contextmanager
def _downloads(store: Path) -> Iterator[Path]:
    """Name a folder for copies of remote files. It lies beside the store, whose disk must hold the data."""
    folder = store.with_name(f".{store.name}.downloads")
    shutil.rmtree(folder, ignore_errors=True)  # of a run that was killed
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _inputs(
    inputs: Any, store: Path, downloads: Path, known: list[IngestedInput], reading: Reading, notes: list[str]
) -> list[_Input]:
    paths = sources.paths_of(inputs)
    if paths is None:
        return [_Input(inputs, "The input", "")]
    items, held = [], {source.sha256 for source in known}
    for file in list_files(paths, reading, notes):
        if file is STDIN or (file.is_local and file.exists() and not os.path.isfile(file.url)):
            items.append(_Input(file, file.shown, ""))
        elif file.is_zarr():
            name = file.with_layer(file.shown)
            items.append(_Input(file, name, name, file.with_layer(digest(sorted(file.files().items())))))
        elif file.is_local:
            name = os.path.relpath(os.path.realpath(file.url), store.parent)
            items.append(_Input(file, file.with_layer(file.shown), file.with_layer(name), _sha256(file)))
        else:
            items.append(_downloaded(file, downloads / str(len(items))))
            if items[-1].sha256 in held:
                items[-1].remove_download()
    return items


def _downloaded(file: Location, folder: Path) -> _Input:
    """The hash is needed before the rows, so a remote file is copied rather than fetched twice."""
    folder.mkdir(parents=True)
    for piece in (file, *side_files(file)):
        with open(folder / f"copy{_ending(piece)}", "wb") as written:
            written.writelines(piece.blocks())
    # The name still gives the format and the partition columns. A web address has escapes of its own.
    shown = unquote(file.shown) if file.is_web else file.shown
    copy = Location(str(folder / f"copy{_ending(file)}"), shown, layer=file.layer)
    name = file.with_layer(file.shown)
    return _Input(copy, name, name, _sha256(copy), folder)


def _ending(file: Location) -> str:
    return os.path.splitext(file.shown)[1]


def _sha256(file: Location) -> str:
    state = hashlib.sha256((file.layer or "").encode())
    for piece in (file, *side_files(file)):
        for block in piece.blocks():
            state.update(block)
    return state.hexdigest()


def _new_inputs(items: list[_Input], known: list[IngestedInput], report: Ingested) -> list[_Input]:
    if len(items) > 1 and any(item.sha256 is None for item in items):
        raise InputError("--append takes a pipe only as its one input. Append it on its own.")
    hashes = {source.sha256 for source in known}
    names = {source.name for source in known if source.name and source.rows}
    new = []
    for item in items:
        if item.sha256 in hashes:
            report.skipped.append(item.shown)
            continue
        if item.name in names:
            raise ChangedInput(
                f"{item.shown} has changed since it was ingested. If all its rows are new, rename it; "
                "otherwise rebuild the store with --overwrite."
            )
        hashes.add(item.sha256 or "")
        new.append(item)
    return new


def _check_fits(manifest: Manifest, roles: Roles, chunk_rows: int | None, where: str) -> None:
    names, points = Names(manifest.schema.columns, where), manifest.schema.points
    for name in (*roles.labels, *roles.numbers):
        names.find(name)
    geometries = {folded(name): axes_of(name) for name in manifest.schema.geometries}
    asked = names.find_points([part for n in roles.columns or () for part in geometries.get(folded(n), [n])])
    is_reordered = (roles.metric or manifest.schema.crs.metric) == "haversine" and set(asked) == set(points)
    if roles.columns is not None and asked != points and not is_reordered:
        raise InputError(
            f"The points of {where} are {', '.join(points[:8])}; --append cannot change --columns."
        )
    if chunk_rows not in (None, manifest.chunk_rows):
        raise InputError(f"{where} has {manifest.chunk_rows:,} rows a chunk; --append cannot change that.")


def _write(
    folder: Path,
    manifest: Manifest,
    converter: Converter,
    sheets: Iterator[Sheet],
    items: list[_Input],
    report: Ingested,
    progress: Callable[[int], None] | None,
) -> None:
    before = manifest.n_rows
    with StoreWriter(folder, manifest) as writer:
        for block in converter.blocks(sheets):
            writer.add(block)
            if progress:
                progress(manifest.n_rows - before)
        if items[0].sha256 in {source.sha256 for source in manifest.sources}:
            report.skipped.append(items[0].shown)
            return
        manifest.sources += [IngestedInput(item.name, item.sha256 or "", item.rows) for item in items]
        writer.commit()
    report.n_rows, report.new_rows = manifest.n_rows, manifest.n_rows - before
    report.added = [item.shown for item in items]
