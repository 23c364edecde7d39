"""Certified robust k-center for data larger than memory."""

from __future__ import annotations

import importlib
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from daskcenter.errors import DaskcenterError, InputError, InputWarning

if TYPE_CHECKING:
    from daskcenter.api.estimator import RobustKCenter as RobustKCenter
    from daskcenter.api.functions import assign, solve, verify
    from daskcenter.result import Result
    from daskcenter.sharing.coreset import Coreset

__version__ = "0.1.0"
# `import *` leaves out RobustKCenter, which needs an extra.
__all__ = ["Coreset", "DaskcenterError", "InputError", "InputWarning", "Result", "assign", "solve", "verify"]

# Imported on first use, so that `daskcenter --help` loads neither NumPy nor Dask.
_HOMES = {
    "Coreset": "daskcenter.sharing.coreset",
    "Result": "daskcenter.result",
    "RobustKCenter": "daskcenter.api.estimator",
    "assign": "daskcenter.api.functions",
    "solve": "daskcenter.api.functions",
    "verify": "daskcenter.api.functions",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'daskcenter' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, *(["RobustKCenter"] if find_spec("sklearn") else [])]
