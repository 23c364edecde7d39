"""The arrays of a .npz file, which is a zip archive of .npy files."""

from __future__ import annotations

import math
import os
import shutil
import struct
import tempfile
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO

import numpy as np

from daskcenter.data.arrays.base import Array, digest
from daskcenter.data.arrays.container import Container, Entry
from daskcenter.data.arrays.npy import NpyHeader
from daskcenter.errors import InputError
from daskcenter.files.location import Location
from daskcenter.files.staging import writing

# A member's header in the archive ends with the lengths of its name and extra field, which its data follows.
_MEMBER_HEADER = struct.Struct("<26xHH")
_COPY_BYTES = 2**20
_NOTED_BYTES = 64 * 2**20  # Unpacking less takes well under a second, which is not worth a note.


class NpzArray(Array):
    """An uncompressed member, read in place. The offset in `header` counts from the start of the archive."""

    def __init__(self, location: Location, member: str, header: NpyHeader) -> None:
        self.location, self.member, self.header = location, member, header
        self.shape, self.dtype = header.shape, header.dtype

    def read(self, start: int, stop: int) -> np.ndarray:
        with self.location.reading(), self.location.open() as file:
            return self.header.read(file, start, stop)

    def fingerprint(self) -> str:
        return digest(self.location.url, self.member, self.header, self.location.files())


class CompressedNpzArray(NpzArray):
    """A compressed member, which can only be unpacked from its start. The offset counts from there too.

    So `prepare` unpacks it once, to a temporary file that lasts as long as this object. A worker on another
    machine cannot see that copy, and unpacks the member up to the rows that it needs.
    """

    _copy: str | None = None

    def prepare(self) -> list[str]:
        shown = f"{self.member.removesuffix('.npy')!r} in {self.location}"
        with writing(f"a temporary copy of {shown} (TMPDIR sets its folder)"):
            folder = tempfile.mkdtemp(prefix="daskcenter-")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            with open(path := os.path.join(folder, "unpacked.npy"), "wb") as copy:
                copy.writelines(self._pieces())
        self._copy = path
        note = f"{shown} was unpacked to a temporary file. numpy.savez writes arrays that are read in place."
        return [note] if os.path.getsize(path) > _NOTED_BYTES else []

    @contextmanager
    def _unpacking(self) -> Iterator[IO[bytes]]:
        with (
            self.location.reading(),
            self.location.open() as file,
            zipfile.ZipFile(file) as archive,
            archive.open(self.member) as member,
        ):
            yield member

    def _pieces(self) -> Iterator[bytes]:
        with self._unpacking() as member:
            while piece := member.read(_COPY_BYTES):
                yield piece

    def read(self, start: int, stop: int) -> np.ndarray:
        copy = self._copy
        with open(copy, "rb") if copy and os.path.exists(copy) else self._unpacking() as file:
            return self.header.read(file, start, stop)

    def take(self, ids: np.ndarray) -> np.ndarray:
        if self._copy is None and len(ids):  # Or each run of rows would unpack all that lies before it.
            self.prepare()
        return super().take(ids)


class NpzContainer(Container):
    """The archive that `file` has open. It is flat, even where a name has a slash."""

    def __init__(self, location: Location, file: IO[bytes]) -> None:
        super().__init__(location.shown)
        self.location, self._arrays = location, {}
        with zipfile.ZipFile(file) as archive:
            for member in archive.infolist():
                if member.filename.endswith(".npy"):
                    self._arrays[member.filename.removesuffix(".npy")] = self._open(file, archive, member)
        if {"format", "shape", "data"} <= self._arrays.keys():  # What scipy.sparse.save_npz writes.
            raise InputError(
                f"{location} holds a sparse matrix, which is not supported. Save .toarray() of it, "
                "or reduce the dimension first."
            )

    def _open(self, file: IO[bytes], archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NpzArray:
        with archive.open(member) as content:
            header = NpyHeader.of(content)
        needed = header.offset + math.prod(header.shape) * header.dtype.itemsize
        if member.file_size < needed and not header.dtype.hasobject:
            raise OSError(f"{member.filename} is cut short")
        if member.compress_type != zipfile.ZIP_STORED:
            return CompressedNpzArray(self.location, member.filename, header)
        file.seek(member.header_offset)
        lengths = _MEMBER_HEADER.unpack(file.read(_MEMBER_HEADER.size))
        start = file.tell() + sum(lengths)
        return NpzArray(self.location, member.filename, replace(header, offset=start + header.offset))

    def _describe(self, path: str) -> Entry | None:
        if path not in self._arrays:
            return None if path else Entry(None)
        array = self._arrays[path]
        pickled = "holds pickled objects, which are never loaded. Save it as numbers, or with .astype(str)."
        return Entry(array.shape, array.dtype, problem=pickled if array.dtype.hasobject else None)

    def _names(self, group: str) -> list[str]:
        return [] if group else list(self._arrays)

    def _stored(self, path: str) -> Array:
        return self._arrays[path]
