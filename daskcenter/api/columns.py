"""Which column plays which part."""

from __future__ import annotations

from typing import Any

from daskcenter.api.options import Options
from daskcenter.data.dataset import Roles
from daskcenter.errors import InputError


class Columns:
    """The names of the columns with a role. Values given as an array get the name of their option."""

    def __init__(self, options: Options) -> None:
        self.arrays: dict[str, Any] = {}
        self.groups = tuple(
            self._name(f"group{level + 1 if level else ''}", group)
            for level, group in enumerate(options.group)
        )
        if len(set(self.groups)) < len(self.groups):
            raise InputError("--group names the same column twice. Put all its quotas in one --quota.")
        self.cost, self.weight, self.candidates = (
            None if (value := getattr(options, role)) is None else self._name(role, value)
            for role in ("cost", "weight", "candidates")
        )
        marks = (self.candidates, options.fixed if isinstance(options.fixed, str) else None)
        numbers = dict.fromkeys(name for name in (self.cost, self.weight, *marks) if name is not None)
        self.roles = Roles(
            options.columns,
            self.groups,
            tuple(numbers),
            metric="custom" if callable(options.metric) else options.metric,
            latitude=options.latitude,
            exact=options.exact_columns,
            scaled=options.scale != "none",
        )
        # An empty cell marks nothing, or puts a row in no group, unless the column is needed for more.
        optional = (name for name in marks if name is not None and name not in (self.cost, self.weight))
        self.optional = (*optional, *(self.groups if options.group_separator is not None else ()))

    def _name(self, role: str, value: Any) -> str:
        if isinstance(value, str):
            return value
        self.arrays[role] = value
        return role
