"""Finished passes on disk, so that a run that was killed can resume."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from daskcenter.engine import archive

T = TypeVar("T")


class Checkpoint:
    """Replays the passes that an earlier run with the same `identity` has finished.

    A pass's file is named by a hash of the data, the options and all that the pass was given. So the
    passes of another run are neither reused nor replaced, and runs can share a folder with no lock.
    """

    def __init__(self, folder: Path, identity: Any) -> None:
        self.folder = archive.make_folder(folder, "--checkpoint")
        self.identity = archive.digest((archive.VERSION, identity))
        self.replayed = 0

    def replay(self, position: int, inputs: Any, compute: Callable[[], T]) -> T:
        """Return the stored result of this pass, or else compute and store it."""
        path = self.folder / f"pass-{position:03}-{archive.digest((self.identity, inputs))}.npz"
        with suppress(archive.Damaged):
            result = archive.load(path)
            self.replayed += 1
            return result
        result = compute()
        archive.save(path, result)
        return result
