"""Bringing a job's store up to date with its input files."""

from __future__ import annotations

import glob
import os
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from daskcenter.api.opening.columns import Columns
from daskcenter.api.opening.sources import is_routers_answer
from daskcenter.api.options import READING
from daskcenter.batch.job import Job
from daskcenter.batch.log import Log
from daskcenter.data.dataset import Roles
from daskcenter.data.ingest import ChangedInput, Ingested, ingest
from daskcenter.data.points.rule import METRICS_THAT_CHOOSE
from daskcenter.data.store.manifest import read_manifest
from daskcenter.engine.archive import digest
from daskcenter.errors import InputError
from daskcenter.files.listing import list_files
from daskcenter.files.location import Location, redact
from daskcenter.files.staging import write_atomically
from daskcenter.report.summary import plural

STORE, STAMP = "store.zarr", ".store-settings"


def take_in(job: Job, log: Log) -> str:
    """Return what to solve: the job's store, with all new files in it, or an input that is read in place."""
    first = Location.of(job.inputs[0], job.options.reading.storage_options)
    is_in_place = job.options.metric == "precomputed" or job.options.has_travel
    is_in_place = is_in_place or is_routers_answer(job.inputs[0], job.options)
    if is_in_place and len(job.inputs) > 1:
        raise InputError("a matrix or travel distances take one input. Give one file, folder or pattern.")
    if is_in_place or (len(job.inputs) == 1 and first.is_zarr()):
        return job.inputs[0]
    notes: list[str] = []
    has_store = (job.out / STORE).exists()
    empty = [path for path in job.inputs if _is_cleared(path, job)]
    empty = empty if has_store or len(empty) < len(job.inputs) else []  # a first run needs some file
    notes += [f"No file is in {redact(path)} now." for path in empty]
    listed = list_files([path for path in job.inputs if path not in empty], job.options.reading, notes)
    # A pattern such as **/*.csv must not take in the tables that earlier runs wrote.
    files = [file for file in listed if not Path(os.path.realpath(file.url)).is_relative_to(job.out)]
    if not files and not has_store:
        raise InputError(f"the input lies inside {job.out}, which is for the job's own files. Change out.")
    report = _ingest(job, files, log)
    log.notes([*notes, *report.notes])
    added = f"{plural(report.new_rows, 'new row')} from {plural(len(report.added), 'file')}"
    facts = {"rows": report.n_rows, "new_rows": report.new_rows, "files": report.added}
    log("ingest", f"{added}; the store has {report.n_rows:,}", **facts)
    return str(job.out / STORE)


def _is_cleared(path: str, job: Job) -> bool:
    """Say whether this is a folder or pattern with no files, as when ingested ones are moved away."""
    place = Location.of(path, job.options.reading.storage_options)
    if place.exists():
        return place.is_folder() and all(name.startswith(".") for name in place.files())
    # A folder that is absent is more likely mistyped, or not mounted.
    has_folder = not place.is_local or bool(glob.glob(os.path.dirname(path), recursive=True))
    return glob.escape(path) != path and has_folder and not place.matches()


def _ingest(job: Job, files: list[Location], log: Log) -> Ingested:
    """Append the new files to the store, or rebuild it if they would now be read differently.

    The *stamp*, a file beside the store, holds a hash of the settings that the store was written with.
    """
    columns = Columns.of_input(job.options)
    store, stamp, roles = job.out / STORE, job.out / STAMP, columns.roles
    paths = [file.with_layer(file.url) for file in files]
    write = partial(ingest, paths, store, reading=columns.reading, chunk_rows=job.chunk_rows)
    reading = [getattr(columns.reading, name) for name in READING]
    patterns = [redact(pattern) for pattern in job.patterns]
    # A store keeps every column, so roles matter only where they decide which columns are the points.
    # Stamps on disk hold the hash of exactly this form, whatever fields Roles may gain.
    named = None if roles.columns else ["Roles", [roles.columns, roles.labels, roles.numbers]]
    settings = digest([patterns, reading, job.chunk_rows, named]).encode()
    stamped = settings + _guessed_for(roles)
    if not store.exists():
        write_atomically(stamp, stamped)
        return write(roles, append=True)

    cause = "the job's input, or how it is read, has changed"
    found, gone = stamp.read_bytes() if stamp.exists() else b"", _gone(store, files)
    if found == stamped or (found.startswith(settings) and gone):
        if found != stamped:
            log("note", f"The store cannot be rebuilt for this metric without {gone[0]}. Check its points.")
        if not files and (manifest := read_manifest(Location.of(store))):
            return Ingested(manifest.n_rows)
        with suppress(ChangedInput):
            return write(replace(roles, columns=None), append=True)
        cause = "an input file has changed since it was ingested"
    if gone:
        raise InputError(
            f"{cause}, and rebuilding the store would lose the rows of {gone[0]}, which is no input any "
            f"more. Undo the change, or delete {store} to start from today's files."
        )
    log("rebuild", cause)
    stamp.unlink(missing_ok=True)  # so that a kill cannot leave the old stamp on the new store
    report = write(roles, overwrite=True)
    write_atomically(stamp, stamped)
    return report


def _guessed_for(roles: Roles) -> bytes:
    """Return the end of a stamp, which names the options that have a say in guessing the points."""
    if roles.columns or (roles.metric not in METRICS_THAT_CHOOSE and roles.latitude is None):
        return b""
    return f" {roles.metric} {roles.latitude}".encode()


def _gone(store: Path, files: list[Location]) -> list[str]:
    """Name the files whose rows are in the store alone."""
    manifest = read_manifest(Location.of(store))
    present = {file.with_layer(name) for file in files for name in (file.shown, os.path.realpath(file.url))}
    names = [source.name for source in manifest.sources if source.rows] if manifest else []
    return [name for name in names if not {name, os.path.realpath(store.parent / name)} & present]
