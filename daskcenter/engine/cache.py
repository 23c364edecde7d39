"""Block results on disk, by content, so that a rerun on a grown store summarises only its new blocks."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from daskcenter import __version__
from daskcenter.data.dataset import Part
from daskcenter.engine import archive

_NAME = re.compile(r"block-[0-9a-f]{32}\.npz")


@dataclass(frozen=True)
class Slot:
    """The file for one block's result. Tasks read and write it themselves, to spare the driver."""

    path: Path

    def load_or(self, compute: Callable[[], list[Any]]) -> list[Any]:
        with suppress(archive.Damaged):
            return archive.load(self.path)
        results = compute()
        with suppress(OSError):  # a worker that cannot write the cache can still do its work
            archive.save(self.path, results)
        return results


class BlockCache:
    """A folder of slots. `reused` and `asked` count the blocks that were found, and looked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = archive.make_folder(folder, "--cache")
        self.reused = self.asked = 0
        self._wanted: set[Path] = set()

    def slots(self, inputs: Any, parts: Sequence[Part]) -> list[Slot | None]:
        """Return a slot for each part whose content is known by a hash."""
        key = archive.digest((__version__, archive.VERSION, inputs))
        tokens = [part.token for part in parts]
        paths = [
            self.folder / f"block-{archive.digest((key, token))}.npz" if token else None for token in tokens
        ]
        self._wanted.update(filter(None, paths))
        self.asked += len(paths)
        self.reused += sum(path.exists() for path in paths if path)
        return [Slot(path) if path else None for path in paths]

    def prune(self) -> None:
        """Remove the slots that this run had no use for, so that the folder does not grow with each run."""
        for path in self.folder.iterdir() if self._wanted else ():
            if _NAME.fullmatch(path.name) and path not in self._wanted:
                path.unlink(missing_ok=True)
