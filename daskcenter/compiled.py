"""How kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache


class _ForgivingCache(FunctionCache):
    """A cache whose faults cost only a compilation. numba does not sync files, so a crash can cut them."""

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

    numba's cache misses a change to a callee in another file, so a kernel calls only its own file's.
    """
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # No folder is writable.
        compiled._cache = _ForgivingCache(function)  # What cache=True does, which takes no other class.
    return compiled


def frozen(points: np.ndarray) -> np.ndarray:
    """Return a read-only C-contiguous view, so that one compiled version serves every caller."""
    view = np.ascontiguousarray(points).view()
    view.flags.writeable = False
    return view
