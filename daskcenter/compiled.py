"""How kernels are compiled."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache


@cache
def _kernel_sources(folder: Path) -> str:
    """Return a digest of the folder's files that hold kernels."""
    sources = (file.read_bytes() for file in sorted(folder.glob("*.py")) if file.is_file())
    return hashlib.sha256(b"".join(source for source in sources if b"@kernel" in source)).hexdigest()


class _ForgivingCache(FunctionCache):
    """A cache whose faults cost only a compilation. numba does not sync files, so a crash can cut them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._sources = _kernel_sources(Path(function.__code__.co_filename).parent)

    def _index_key(self, sig: Any, codegen: Any) -> tuple:
        """numba watches only a kernel's own file, and would miss a change to a callee in another."""
        return *super()._index_key(sig, codegen), self._sources

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # A full disk, or a damaged index that could not be replaced.
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use: serial, without the GIL or fastmath, and cached if a folder is writable.

    A kernel may use the kernels and constants of its folder's kernel files. The cache watches no others.
    """
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # No folder is writable, or the sources cannot be read.
        compiled._cache = _ForgivingCache(function)  # What cache=True does, which takes no other class.
    return compiled


def frozen(points: np.ndarray) -> np.ndarray:
    """Return a read-only C-contiguous view, so that one compiled version serves every caller."""
    view = np.ascontiguousarray(points).view()
    view.flags.writeable = False
    return view
