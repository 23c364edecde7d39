"""A job's runs on disk: one folder each, and `latest`, which is a link to one or else a copy."""

from __future__ import annotations

import errno
import json
import os
import re
import shutil
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from daskcenter.errors import InputError
from daskcenter.files import staging
from daskcenter.result import Result

FORMAT, VERSION, RECORD = "daskcenter-run", 1, "run.json"
COPIED_FROM = "copied-from.txt"
_COPY = "copy of a run"
_NAME = re.compile(r"(\d{6,})-\d{8}T\d{6}Z")


@dataclass(frozen=True)
class Past:
    """A finished run. `key` is a hash of its rows and options, or None if it was interrupted."""

    folder: Path
    key: str | None
    result: Result


class History:
    """The runs in `out`. Use it only under the job's lock."""

    def __init__(self, out: Path) -> None:
        self._runs, self._link = out / "runs", out / "latest"
        if not self._link.is_symlink():
            with staging.locked(self._link):  # which puts back a copy whose replacement was killed
                if self._link.exists() and not (self._link / COPIED_FROM).is_file():
                    raise InputError(
                        f"{self._link} is not a link or copy that daskcenter made. Move it, or change out."
                    )
        for unfinished in self._runs.glob(".*.daskcenter-*"):  # left by a run that was killed
            shutil.rmtree(unfinished) if unfinished.is_dir() else unfinished.unlink()

    def _folders(self) -> dict[int, Path]:
        """Runs are ordered by their number, since a clock can be set back."""
        matches = ((_NAME.fullmatch(path.name), path) for path in self._runs.glob("*"))
        return dict(sorted((int(match[1]), path) for match, path in matches if match))

    def newest(self) -> Past | None:
        return next((_read(folder) for folder in reversed(self._folders().values())), None)

    def latest(self) -> Past | None:
        return _read(self._published())

    def _published(self) -> Path:
        """Return the run that `latest` stands for."""
        if self._link.is_symlink() or not self._link.exists():
            return self._link.resolve()
        return (self._runs / (self._link / COPIED_FROM).read_text().strip()).resolve()

    def next_folder(self) -> Path:
        number = max(self._folders(), default=0) + 1
        return self._runs / f"{number:06}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"

    def publish(self, folder: Path) -> None:
        """Point `latest` at a run, in one step. The link is relative, so that `out` can be moved."""
        draft = self._link.with_name(".latest.partial")
        with staging.writing(self._link):
            draft.unlink(missing_ok=True)
            if self._link.exists() and not self._link.is_symlink():
                if self._published() != folder.resolve():
                    self._copy(folder)
            elif _try_link(draft, os.path.relpath(folder, self._link.parent)):
                draft.replace(self._link)
            elif self._link.is_symlink():  # It is set aside, and comes back if the copy fails.
                self._link.rename(draft)
                try:
                    self._copy(folder)
                finally:
                    draft.unlink() if self._link.exists() else draft.rename(self._link)
            else:
                self._copy(folder)

    def _copy(self, folder: Path) -> None:
        """Make `latest` a folder with the run's files, so that readers use the same paths as with a link."""
        with staging.staged_folder(self._link, overwrite=True, kind=_COPY) as stage:
            _copy_content(folder, stage)
            (stage / COPIED_FROM).write_text(f"{folder.name}\n")

    def prune(self, keep: int) -> list[str]:
        """Remove all but the last runs. Spare `latest`, and any run to which someone has added a file."""
        removed = []
        for folder in list(self._folders().values())[:-keep]:
            if folder.resolve() != self._published():
                with suppress(InputError), staging.writing(folder):
                    staging.check_target(folder, overwrite=True, kind="run")
                    shutil.rmtree(folder.rename(folder.with_name(f".{folder.name}.daskcenter-removed")))
                    removed.append(folder.name)
        return removed


def _try_link(link: Path, target: str) -> bool:
    """Return False where links are not allowed: on FAT, many shares, and Windows without the privilege."""
    try:
        link.symlink_to(target, target_is_directory=True)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        return False
    return True


def _copy_content(source: Path, target: Path) -> None:
    """Unlike shutil.copytree, set no modes or times, which the same file systems tend to refuse."""
    target.mkdir(exist_ok=True)
    for path in source.iterdir():
        if path.is_dir():
            _copy_content(path, target / path.name)
        elif path.name != staging.MARKER:
            shutil.copyfile(path, target / path.name)


def staged_run(folder: Path) -> AbstractContextManager[Path]:
    return staging.staged_folder(folder, kind="run")


def write_record(folder: Path, key: str | None, **facts: Any) -> None:
    record = {"format": FORMAT, "version": VERSION, "key": key, **facts}
    staging.write_atomically(folder / RECORD, (json.dumps(record, indent=2) + "\n").encode())


def _read(folder: Path) -> Past | None:
    """A run that is damaged or gone only costs the next one its head start."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        if record["version"] <= VERSION:
            return Past(folder, record["key"], Result.load(folder))
    except (OSError, ValueError, KeyError, TypeError):
        return None
    raise InputError(f"{folder} has run format {record['version']}, which needs a newer daskcenter.")
