"""Local paths and fsspec URLs behind one interface that never shows credentials."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, Any
from urllib.parse import unquote

from daskcenter.errors import DaskcenterError, InputError

_USER = re.compile(r"(?<=://)(?:[^/\s]*|[^/\s:]*:(?!\d+/)[^\s@]*)@")
_QUERY = re.compile(r"(://[^\s?]*)\?[^\s'\"]*=[^\s'\"]*")


def redact(text: object) -> str:
    """Return `text` without the user, password and query of any URL in it."""
    return _QUERY.sub(r"\1", _USER.sub("", str(text)))


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item)
    elif isinstance(value, str):
        yield value


def _read_local(path: str, size_hint: int) -> bytes | None:
    try:
        descriptor = os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
    except FileNotFoundError:
        return None
    try:
        content = os.read(descriptor, size_hint)
        while more := os.read(descriptor, len(content) if len(content) >= size_hint else 4096):
            content += more
        return content
    finally:
        os.close(descriptor)


@dataclass(frozen=True, repr=False)
class Location:
    """A file or folder. A local `url` is absolute, so that it means the same to every worker."""

    url: str
    shown: str
    options: Mapping[str, Any] = field(default_factory=dict)

    @staticmethod
    def of(path: str | os.PathLike[str], options: Mapping[str, Any] | None = None) -> Location:
        text = os.fspath(path).removeprefix("file://")
        if "://" in text:
            return Location(text.rstrip("/"), redact(text), dict(options or {}))
        return Location(os.path.abspath(os.path.expanduser(text)), text)

    def __repr__(self) -> str:
        return self.shown

    def __truediv__(self, name: str) -> Location:
        return Location(f"{self.url}/{name}", f"{self.shown.rstrip('/')}/{name}", self.options)

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    def filesystem(self) -> tuple[Any, str]:
        import fsspec

        return fsspec.core.url_to_fs(self.url, **{"use_listings_cache": False, **self.options})

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn a failure of the storage or of a decoder into one line that holds no credentials."""
        try:
            yield
        except (DaskcenterError, MemoryError):
            raise
        except Exception as error:  # Every backend and decoder has exception types of its own.
            raise InputError(f"Cannot read {self}: {self._reason(error)}.") from None

    def _reason(self, error: Exception) -> str:
        if isinstance(error, FileNotFoundError):
            return "no such file or folder"
        reason = redact(getattr(error, "strerror", None) or str(error) or type(error).__name__)
        in_url = [word for user in _USER.findall(self.url) for word in user[:-1].split(":")]
        in_url += re.findall(r"[?&][^=&]+=([^&]+)", self.url)
        for secret in sorted({*_texts(self.options), *in_url, *map(unquote, in_url)}, key=len, reverse=True):
            if len(secret) > 3:
                reason = reason.replace(secret, "***")
        return " ".join(reason.split()).rstrip(".")[:300]

    def open(self) -> IO[bytes]:
        if self.is_local:
            return open(self.url, "rb")
        filesystem, path = self.filesystem()
        return filesystem.open(path, "rb")

    def read_bytes(self) -> bytes:
        with self.open() as file:
            return file.read()

    def read_each(self, names: list[str], size_hint: int) -> list[bytes | None]:
        """Read files in this folder, with as few system calls or round trips as can be. None if absent."""
        with self.reading():
            if self.is_local:
                return [_read_local(f"{self.url}/{name}", size_hint) for name in names]
            filesystem, path = self.filesystem()
            nowhere = [None] * len(names)
            contents = filesystem.cat_ranges([f"{path}/{name}" for name in names], nowhere, nowhere)
            for content in contents:
                if isinstance(content, Exception) and not isinstance(content, FileNotFoundError):
                    raise content
            return [None if isinstance(content, Exception) else content for content in contents]

    def _ask(self, question: str) -> bool:
        if self.is_local:
            return getattr(os.path, question)(self.url)
        with self.reading():
            filesystem, path = self.filesystem()
            return getattr(filesystem, question)(path)

    def exists(self) -> bool:
        return self._ask("exists")

    def is_folder(self) -> bool:
        # A web server has no folders, though fsspec calls every page one.
        return not self.url.startswith("http") and self._ask("isdir")

    def is_zarr(self) -> bool:
        if self.url.startswith("http") and not self.url.endswith(".zarr"):
            return False
        return any((self / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))

    def files(self) -> dict[str, str]:
        """Map each file below this folder (or "" for this file) to a stamp that changes with it."""
        with self.reading():
            filesystem, path = self.filesystem()
            path = os.path.realpath(path) if self.is_local else path
            found = filesystem.find(path, detail=True)
        keys = ("size", "mtime", "created", "ETag", "etag", "LastModified", "updated")
        return {
            name[len(path) :].lstrip("/"): repr([details.get(key) for key in keys])
            for name, details in found.items()
        }

    def matches(self) -> list[Location]:
        """Return what this location matches as a glob pattern."""
        if self.is_local:
            pattern = os.path.expanduser(self.shown)
            return [Location.of(path) for path in glob.glob(pattern, recursive=True)]
        with self.reading():
            filesystem, pattern = self.filesystem()
            paths = filesystem.glob(pattern)
        fixed = re.split(r"[*?\[]", pattern)[0]
        prefix = re.split(r"[*?\[]", self.url)[0]
        urls = [prefix + path[len(fixed) :] for path in paths]
        return [replace(self, url=url, shown=redact(url)) for url in urls]
