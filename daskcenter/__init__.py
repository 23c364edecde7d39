"""Certified robust k-center for data larger than memory."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from daskcenter.errors import DaskcenterError, InputError

if TYPE_CHECKING:
    from daskcenter.api.solving import solve
    from daskcenter.api.verifying import verify
    from daskcenter.result import Result

__version__ = "0.1.0"
__all__ = ["DaskcenterError", "InputError", "Result", "solve", "verify"]

# Imported on first use, so that `daskcenter --help` loads neither NumPy nor Dask.
_HOMES = {
    "Result": "daskcenter.result",
    "solve": "daskcenter.api.solving",
    "verify": "daskcenter.api.verifying",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'daskcenter' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
