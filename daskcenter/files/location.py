"""Local paths and fsspec URLs behind one interface that never shows credentials."""

from __future__ import annotations

import glob
import hashlib
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from email.utils import mktime_tz, parsedate_tz
from typing import IO, Any, TypeVar, cast
from urllib.parse import unquote

from daskcenter.errors import DaskcenterError, InputError
from daskcenter.files.remote import RemoteFile
from daskcenter.files.retrying import passing_cause, retried, status_of

T = TypeVar("T")

_USER = re.compile(r"(?<=://)(?:[^/\s]*|[^/\s:]*:(?!\d+/)[^\s@]*)@")
_QUERY = re.compile(r"(://[^\s?]*)\?[^\s'\"]*=[^\s'\"]*")
# The formats that hold several tables or arrays. After any other ending, a "#" is part of a file's name.
_LAYERED = re.compile(
    r"(?is)(.*?\.(?:gpkg|sqlite|xls[xm]|zip|(?:geo)?json|h5|hdf5|h5ad|npz|zarr)(?:\.(?:gz|bz2|xz|zst))?"
    r"/?(?:\?[^#]*=[^#]*)?)#(.*)"
)
# What FTP, zip archives and Hugging Face have in place of the usual times and tags.
_OTHER_VERSION_KEYS = ("modify", "CRC", "blob_id")
# Last-Modified counts whole seconds, so it tells versions apart only once it is old (RFC 7232, 2.2.2).
_SETTLED_SECONDS = 60
_BLOCK_BYTES = 4 * 2**20  # A file that is hashed or copied is held this much at a time. Arbitrary.
_page_hashes: dict[tuple[str, int | None, int], str] = {}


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


def _is_absence(error: Exception) -> bool:
    """A 403 to a look-up counts too: some hosts answer so for an absent key. A read then names the status."""
    return isinstance(error, FileNotFoundError | NotADirectoryError) and not passing_cause(error)


def _stamp(details: Mapping[str, Any]) -> str:
    """Return text that changes with a file, from what its backend lists."""
    usual = [details.get(key) for key in ("mtime", "created", "ETag", "etag", "LastModified", "updated")]
    others = [] if any(usual) else [details[key] for key in _OTHER_VERSION_KEYS if key in details]
    return repr([details.get("size"), *usual, *others])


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
    """A file or folder. A local `url` is absolute, so that it means the same to every worker.

    `layer` is what follows the "#" of `FILE#LAYER`. An empty one names none, and keeps a flag from doing so.
    """

    url: str
    shown: str
    options: Mapping[str, Any] = field(default_factory=dict)
    layer: str | None = None

    @staticmethod
    def of(path: str | os.PathLike[str], options: Mapping[str, Any] | None = None) -> Location:
        text, layer = os.fspath(path).removeprefix("file://"), None
        if (layered := _LAYERED.fullmatch(text)) and not os.path.exists(os.path.expanduser(text)):
            text, layer = layered.groups()
        if "://" in text:
            return Location(text.rstrip("/"), redact(text), dict(options or {}), layer)
        return Location(os.path.abspath(os.path.expanduser(text)), text, layer=layer)

    def __repr__(self) -> str:
        return self.shown

    def __truediv__(self, name: str) -> Location:
        return Location(f"{self.url}/{name}", f"{self.shown.rstrip('/')}/{name}", self.options)

    def with_layer(self, path: str) -> str:
        """Add the layer to some spelling of this file's path."""
        return f"{path}#{self.layer}" if self.layer else path

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def is_web(self) -> bool:
        return self.url.startswith(("http://", "https://"))

    @property
    def suffix(self) -> str:
        """The end of the name from its last dot, in lower case, without any query."""
        return os.path.splitext(self.shown)[1].lower()

    @property
    def backend_options(self) -> dict[str, Any]:
        options = {"use_listings_cache": False, **self.options}
        if self.is_web:  # A range of a compressed reply is no range of the file.
            options["headers"] = {**self.options.get("headers", {}), "Accept-Encoding": "identity"}
        return options

    def filesystem(self) -> tuple[Any, str]:
        import fsspec

        return fsspec.core.url_to_fs(self.url, **self.backend_options)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn a failure of the storage or of a decoder into one line that holds no credentials."""
        try:
            yield
        except (DaskcenterError, MemoryError):
            raise
        except Exception as error:  # Every backend and decoder has exception types of its own.
            if not self.is_local and (cause := passing_cause(error)):
                raise DaskcenterError(
                    f"Cannot read {self}: {self._reason(cause)}. The fault outlasted several tries. "
                    "Check the address, or run again later."
                ) from None
            raise InputError(f"Cannot read {self}: {self._reason(error)}.") from None

    def fetch(self, function: Callable[[], T]) -> T:
        """Call a function that reads from here, as in `reading`, and again after a passing fault."""
        with self.reading():
            return function() if self.is_local else retried(function)

    def _reason(self, error: BaseException) -> str:
        if self.is_web and isinstance(error, FileNotFoundError):  # as fsspec calls any failed look-up
            error = error.__cause__ or error
        if (status := status_of(error)) in (401, 403):
            return f"the server refuses access ({status}). Check the address and your credentials"
        if isinstance(error, FileNotFoundError) or status == 404:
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
        return cast(IO[bytes], RemoteFile(*self.filesystem()))

    def read_bytes(self) -> bytes:
        with self.open() as file:
            return file.read()

    def blocks(self) -> Iterator[bytes]:
        """Yield the whole file, a block at a time."""
        with self.reading(), self.open() as file:
            while block := file.read(_BLOCK_BYTES):
                yield block

    def read_each(self, names: list[str], size_hint: int) -> list[bytes | None]:
        """Read files in this folder, with as few system calls or round trips as can be. None if absent."""
        if self.is_local:
            return self.fetch(lambda: [_read_local(f"{self.url}/{name}", size_hint) for name in names])
        found: dict[str, bytes | None] = {}

        def fetch_the_rest() -> None:
            filesystem, path = self.filesystem()
            rest = [name for name in names if name not in found]
            nowhere = [None] * len(rest)
            contents = filesystem.cat_ranges([f"{path}/{name}" for name in rest], nowhere, nowhere)
            for name, content in zip(rest, contents):
                if not isinstance(content, Exception) or _is_absence(content):
                    found[name] = None if isinstance(content, Exception) else content
            for name, content in zip(rest, contents):
                if name not in found:
                    raise content

        self.fetch(fetch_the_rest)
        return [found[name] for name in names]

    def _details(self) -> dict[str, Any] | None:
        """Return what the backend knows of this place. fsspec's own `exists` takes any fault for a no."""
        filesystem, path = self.filesystem()
        try:
            return filesystem.info(path)
        except OSError as error:
            if _is_absence(error):
                return None
            raise

    def exists(self) -> bool:
        return os.path.exists(self.url) if self.is_local else self.fetch(self._details) is not None

    def is_folder(self) -> bool:
        if self.is_local:
            return os.path.isdir(self.url)
        # A web server has no folders, though fsspec calls every page one.
        return not self.is_web and (self.fetch(self._details) or {}).get("type") == "directory"

    def is_zarr(self) -> bool:
        if self.is_web and not self.url.endswith(".zarr"):
            return False
        return any((self / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))

    def files(self) -> dict[str, str]:
        """Map each file below this folder (or "" for this file) to a stamp that changes with it."""
        if self.is_web and not self.is_zarr():
            return {"": self._web_stamp()}
        return self.fetch(self._stamps)

    def _web_stamp(self) -> str:
        """Return a page's tag, which `find` leaves out, or else the hash of its content."""
        details = self.fetch(self._details) or {}
        if tag := next(filter(None, map(details.get, ("ETag", "Content-MD5", "Digest"))), None):
            return repr([details.get("size"), tag])
        modified = parsedate_tz(details.get("Last-Modified"))
        if modified is None or time.time() - mktime_tz(modified) < _SETTLED_SECONDS:
            return self._content_hash()
        version = (self.url, details.get("size"), mktime_tz(modified))
        if version not in _page_hashes:
            _page_hashes[version] = self._content_hash()
        return _page_hashes[version]

    def _content_hash(self) -> str:
        state = hashlib.sha256()
        for block in self.blocks():
            state.update(block)
        return state.hexdigest()

    def _stamps(self) -> dict[str, str]:
        filesystem, path = self.filesystem()
        path = os.path.realpath(path) if self.is_local else path
        found = filesystem.find(path, detail=True)
        return {name[len(path) :].lstrip("/"): _stamp(details) for name, details in found.items()}

    def matches(self) -> list[Location]:
        """Return what this location matches as a glob pattern."""
        if self.is_local:
            pattern = os.path.expanduser(self.shown)
            return [
                replace(Location.of(path), layer=self.layer) for path in glob.glob(pattern, recursive=True)
            ]
        with self.reading():
            filesystem, pattern = self.filesystem()
            paths = retried(lambda: filesystem.glob(pattern))
        fixed = re.split(r"[*?\[]", pattern)[0]
        prefix = re.split(r"[*?\[]", self.url)[0]
        urls = [prefix + path[len(fixed) :] for path in paths]
        return [replace(self, url=url, shown=redact(url)) for url in urls]
