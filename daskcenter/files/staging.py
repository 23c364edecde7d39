"""Outputs that are either complete or absent, and that never replace someone else's files."""

from __future__ import annotations

import json
import os
import shutil
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from daskcenter.errors import DaskcenterError, InputError
from daskcenter.files.location import redact

MARKER = ".daskcenter"
_LITTER = {MARKER, ".DS_Store", "Thumbs.db"}
_holders: set[tuple[int, Path]] = set()

PathLike = str | os.PathLike[str]
Inventory = Callable[[Path], Collection[str] | None]
"""Lists the entries that daskcenter wrote in a folder; None if the folder is not of its kind."""


def output_path(path: PathLike) -> Path:
    if "://" in os.fspath(path):
        raise InputError(f"Cannot write to {redact(path)}: give a local path, then copy the output there.")
    target = Path(path).expanduser().resolve()
    if target == Path.cwd() or not target.name:
        raise InputError(f"The output cannot replace the folder {target} itself. Name a folder inside it.")
    return target


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn a full disk, or any other refusal to write, into one line."""
    try:
        yield
    except OSError as error:
        raise DaskcenterError(f"Cannot write {path}: {error.strerror or error}.") from None


def write_atomically(path: PathLike, content: bytes) -> None:
    """Replace a file in one step, once its content is on disk."""
    target = Path(path)
    draft = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        with writing(path):
            with open(draft, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _beside(target: Path, suffix: str) -> Path:
    return target.with_name(f".{target.name}.daskcenter-{suffix}")


def _acquire(lock: Path) -> int:
    """Return a descriptor that holds the lock. Raise BlockingIOError or FileExistsError if it is taken."""
    if sys.platform == "win32":
        return os.open(lock, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
    import fcntl

    while True:
        with ExitStack() as stack:
            descriptor = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder deletes the file, and a lock on a deleted file keeps nobody out.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), os.stat(lock)):
                    stack.pop_all()
                    return descriptor


@contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """Keep other runs from writing `path`. The system frees the lock when its process dies."""
    target = output_path(path)
    holder, lock = (threading.get_ident(), target), _beside(target, "lock")
    if holder in _holders:
        yield
        return
    with writing(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            descriptor = _acquire(lock)
        except (BlockingIOError, FileExistsError):
            raise InputError(f"Another run is writing {path}. Wait for it, or choose another path.") from None
    _holders.add(holder)
    try:
        with writing(path):
            _recover(target)
        yield
    finally:
        _holders.remove(holder)
        with suppress(OSError):
            lock.unlink()
        os.close(descriptor)


def _recover(target: Path) -> None:
    """Undo or finish a replacement that was killed between its two renames."""
    old = _beside(target, "old")
    if old.exists() and not target.exists():
        old.rename(target)
    shutil.rmtree(old, ignore_errors=True)


def _marked(folder: Path, kind: str) -> Collection[str] | None:
    try:
        marker = json.loads((folder / MARKER).read_bytes())
        return marker["entries"] if marker["kind"] == kind else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def check_target(
    path: PathLike, overwrite: bool = False, kind: str = "result", inventory: Inventory | None = None
) -> None:
    """Refuse `path` unless it is free, an empty folder, or with `overwrite` our own earlier `kind`."""
    target = output_path(path)
    with writing(path):
        if not target.exists():
            return
        if not target.is_dir():
            raise InputError(f"{path} is a file, not a daskcenter {kind}. Choose another path.")
        entries = set(os.listdir(target))
    if not entries:
        return
    ours = inventory(target) if inventory else _marked(target, kind)
    if ours is None:
        raise InputError(f"{path} is not a daskcenter {kind}, so it is never replaced. Choose another path.")
    if not overwrite:
        raise InputError(f"{path} already exists. Pass --overwrite to replace it.")
    if added := sorted(entries - set(ours) - _LITTER):
        raise InputError(
            f"{path} holds {added[0]!r}, which daskcenter did not write. Move it out, or choose another path."
        )


@contextmanager
def staged_folder(
    path: PathLike, overwrite: bool = False, kind: str = "result", inventory: Inventory | None = None
) -> Iterator[Path]:
    """Yield an empty folder that becomes `path` if the block succeeds.

    A folder that describes itself passes an `inventory`; any other gets a marker file.
    """
    target = output_path(path)
    stage, old = _beside(target, "partial"), _beside(target, "old")
    with locked(path), writing(path):
        check_target(path, overwrite, kind, inventory)
        shutil.rmtree(stage, ignore_errors=True)
        stage.mkdir()
        try:
            yield stage
            if inventory is None:
                marker = {"version": 1, "kind": kind, "entries": sorted(os.listdir(stage))}
                write_atomically(stage / MARKER, json.dumps(marker).encode())
            check_target(path, overwrite, kind, inventory)
            if target.exists():
                target.rename(old)
            stage.rename(target)
        finally:
            _recover(target)
            shutil.rmtree(stage, ignore_errors=True)
