"""The kinds of limit. Each is imported on first use, so that a run loads only its own."""

from __future__ import annotations

import importlib

from daskcenter.api.limits.base import Groups, Limits
from daskcenter.api.options import Options

# An option, and the module whose `limits` serves it. The first option that is given decides.
_MODULES = {
    "cost": "daskcenter.api.limits.budget",
    "matroid": "daskcenter.api.limits.matroid",
    "group_separator": "daskcenter.api.limits.slots",
    "quota": "daskcenter.api.limits.quotas",
    "k": "daskcenter.api.limits.count",
    "radius": "daskcenter.api.limits.count",
}


def build_limits(options: Options, groups: Groups) -> Limits:
    """Return the limits that the options ask for."""
    given = {name: getattr(options, name) for name in _MODULES}
    module = next(_MODULES[name] for name, value in given.items() if _is_given(value))
    return importlib.import_module(module).limits(options, groups)


def _is_given(value: object) -> bool:
    return bool(value) if isinstance(value, tuple) else value is not None
