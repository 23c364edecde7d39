"""Adding rows to a store, a whole chunk at a time."""

from __future__ import annotations

import json
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, Self

import numpy as np

from daskcenter.data.arrays.base import THREADS
from daskcenter.data.fields import TypedRows
from daskcenter.data.store.chunks import array_metadata, chunk_key, encode_chunk
from daskcenter.data.store.manifest import POINTS, Manifest
from daskcenter.files.location import Location
from daskcenter.files.staging import write_atomically


class StoreWriter:
    """Writes after the rows that `manifest` counts. Readers see none of it before `commit`.

    The caller holds the lock, and turns an `OSError` into a message.
    """

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest
        self._is_live = manifest.n_rows > 0
        self._next_chunk, self._held = divmod(manifest.n_rows, manifest.chunk_rows)
        self._pending: dict[str, list[Any]] = {}
        for path, array in manifest.arrays(Location.of(folder)).items():
            (folder / path).mkdir(exist_ok=True)
            tail = array.read(manifest.n_rows - self._held, manifest.n_rows) if self._held else None
            self._pending[path] = [] if tail is None else [tail]
            del manifest.checksums[path][self._next_chunk :]
        self._pool = ThreadPoolExecutor(THREADS)
        self._writes: deque[Future[dict[str, list[int]]]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def add(self, block: TypedRows) -> None:
        self._pending[POINTS].append(block.points)
        for name, values in block.others.items():
            column = values if isinstance(values, np.ndarray) else np.array(values.to_pylist(), object)
            self._pending[self.manifest.paths[name]].append(column)
        self.manifest.n_rows += len(block)
        self._held += len(block)
        self._flush(self._held - self._held % self.manifest.chunk_rows)

    def commit(self) -> None:
        self._flush(self._held)
        self._collect(0)
        manifest = self.manifest
        for path, array in manifest.arrays(Location.of(self.folder)).items():
            metadata = array_metadata(array.shape, array.dtype, manifest.chunk_rows)
            if path == POINTS:
                metadata["attributes"] = {"columns": manifest.schema.points}
            self._write(self.folder / path / "zarr.json", json.dumps(metadata).encode())
        write_atomically(self.folder / "zarr.json", manifest.to_json())

    def _flush(self, rows: int) -> None:
        if rows == 0:
            return
        ready = {}
        for path, pieces in self._pending.items():
            values = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
            ready[path] = values[:rows]
            pieces[:] = [values[rows:].copy()] if rows < len(values) else []
        self._writes.append(self._pool.submit(self._write_chunks, self._next_chunk, ready))
        self._next_chunk += rows // self.manifest.chunk_rows
        self._held -= rows
        self._collect(THREADS)

    def _collect(self, keep: int) -> None:
        while len(self._writes) > keep:
            for path, checksums in self._writes.popleft().result().items():
                self.manifest.checksums[path] += checksums

    def _write_chunks(self, first: int, arrays: dict[str, np.ndarray]) -> dict[str, list[int]]:
        rows = self.manifest.chunk_rows
        checksums: dict[str, list[int]] = {path: [] for path in arrays}
        for path, values in arrays.items():
            for index, start in enumerate(range(0, len(values) if values.size else 0, rows), first):
                content, checksum = encode_chunk(values[start : start + rows], rows)
                self._write(self.folder / path / chunk_key(index, values.ndim), content)
                checksums[path].append(checksum)
        return checksums

    def _write(self, path: Path, content: bytes) -> None:
        # A new store is staged as a whole. In a live one, each file must be whole at every moment.
        if self._is_live:
            write_atomically(path, content)
        else:
            path.write_bytes(content)
