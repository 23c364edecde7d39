"""Methods by name. Each is imported on first use, so that a run loads only its own."""

from __future__ import annotations

import importlib
from collections.abc import Callable

from daskcenter.methods.run import Outcome, Run

_MODULES = {
    "certified": "daskcenter.methods.certified.method",
    "greedy": "daskcenter.methods.greedy",
    "mapreduce": "daskcenter.methods.paper.mapreduce",
    "stream": "daskcenter.methods.paper.stream",
}
METHODS = tuple(_MODULES)


def get_method(name: str) -> Callable[[Run], Outcome]:
    """Return the function of this name in the method's module."""
    return getattr(importlib.import_module(_MODULES[name]), name)
