"""How kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numpy as np


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use: serial, without the GIL or fastmath, and cached if a folder is writable.

    numba's cache misses a change to a callee in another file, so a kernel calls only its own file's.
    """
    try:
        return numba.njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:
        return numba.njit(nogil=True, error_model="numpy")(function)


def frozen(points: np.ndarray) -> np.ndarray:
    """Return a read-only C-contiguous view, so that one compiled version serves every caller."""
    view = np.ascontiguousarray(points).view()
    view.flags.writeable = False
    return view
