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


def get_method(name: str, goal: str = "radius") -> Callable[[Run], Outcome]:
    """Return the function of this name in the method's module."""
    if name == "certified" and goal != "radius":
        from daskcenter.methods.given_radius.method import given_radius

        return given_radius
    return getattr(importlib.import_module(_MODULES[name]), name)
