"""A remote file that fetches little more than is read from it, and goes on after a passing fault."""

from __future__ import annotations

import io
import os
from functools import partial
from typing import Any

from daskcenter.files.retrying import retried

# Reading ahead saves requests for a reader that takes small steps, as gzip does. It is limited to a share of
# what was just read without a jump, which bounds the bytes that are fetched in vain by the same share.
_AHEAD_SHARE = 1 / 8
_LEAST_AHEAD_BYTES = 512  # So that a header of a few short fields takes two requests.
# The most in one request. A larger one is no faster, and a fault would lose more.
_REQUEST_BYTES = 16 * 2**20


class RemoteFile(io.RawIOBase):
    """A seekable binary file. `read` returns all that was asked for, up to the end of the file."""

    def __init__(self, filesystem: Any, path: str) -> None:
        self._filesystem, self._path = filesystem, path
        self._position = 0
        self._held, self._held_start = b"", 0
        self._run_bytes = 0  # Fetched since the last jump.
        self._is_stream = False
        self._file: Any = None
        self._size: int | None = getattr(retried(self._connect), "size", None)

    def _connect(self) -> Any:
        if self._file is None:
            # By default s3fs fetches 50 MiB beyond each read.
            settings = {"block_size": 0} if self._is_stream else {"cache_type": "none"}
            self._file = self._filesystem.open(self._path, "rb", **settings)
            self._is_stream = type(self._file).__name__ == "HTTPStreamFile"
        return self._file

    def _disconnect(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            file.close()

    def _fetch(self, start: int, count: int) -> bytes:
        try:
            file = self._connect()
            if self._is_stream:
                return self._fetch_from_stream(start, count)
            file.seek(start)
            content = file.read(count)
            if len(content) <= count and (self._size is None or start + len(content) <= self._size):
                return content
            # fsspec took a whole file for the range, since it was short enough while compressed.
        except Exception as error:
            if self._is_stream:  # A stream that broke cannot go on. A file keeps to the version it opened.
                self._disconnect()
            if not (isinstance(error, ValueError) and "range requests" in str(error)):
                raise
        self._disconnect()
        self._is_stream = True
        return self._fetch(start, count)

    def _fetch_from_stream(self, start: int, count: int) -> bytes:
        """Read from a web server that has no range requests: skip forward, and start over to go back."""
        if self._file.loc > start:
            self._disconnect()
        stream, content = self._connect(), bytearray()
        while stream.loc < start and stream.read(min(start - stream.loc, _REQUEST_BYTES)):
            pass
        while len(content) < count and (piece := stream.read(count - len(content))):
            content += piece
        return bytes(content)

    def _refill(self, count: int) -> None:
        start, ahead = self._position, 0
        if self._held and start == self._held_start + len(self._held):
            ahead = max(int(self._run_bytes * _AHEAD_SHARE), _LEAST_AHEAD_BYTES)
        else:
            self._run_bytes = 0
        count = min(max(count, ahead), _REQUEST_BYTES)
        is_past_end = self._size is not None and start >= self._size
        self._held = b"" if is_past_end else retried(lambda: self._fetch(start, count))
        self._held_start = start
        self._run_bytes += len(self._held)

    def readinto(self, buffer: Any) -> int:
        target, done = memoryview(buffer).cast("B"), 0
        while done < len(target):
            if not 0 <= self._position - self._held_start < len(self._held):
                self._refill(len(target) - done)
            piece = memoryview(self._held)[self._position - self._held_start :][: len(target) - done]
            if not piece:
                break
            target[done : done + len(piece)] = piece
            done += len(piece)
            self._position += len(piece)
        return done

    def readall(self) -> bytes:
        left = _REQUEST_BYTES if self._size is None else max(self._size - self._position, 1)
        return b"".join(iter(lambda: self.read(left), b""))

    def _length(self) -> int:
        if self._size is None:  # The server did not say, so all of the file must go by once.
            end = self._position
            while piece := retried(partial(self._fetch, end, _REQUEST_BYTES)):
                end += len(piece)
            self._size = self._file.tell()
        return self._size

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = self._length() if whence == os.SEEK_END else self._position if whence == os.SEEK_CUR else 0
        if origin + offset < 0:
            raise OSError("cannot seek before the start of the file")
        self._position = origin + offset
        return self._position

    def tell(self) -> int:
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        self._disconnect()
        super().close()
