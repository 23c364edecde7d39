"""Which column plays which part."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import Any

from daskcenter.api.options import Options
from daskcenter.data.dataset import Roles
from daskcenter.errors import InputError


class Columns:
    """The names of a table's columns with a role. Values given as an array get the name of their option.

    Weight and load are columns of the rows to cover, and the others of the sites. One table may hold both.
    """

    def __init__(self, options: Options, has_rows: bool = True, has_sites: bool = True) -> None:
        self.arrays: dict[str, Any] = {}
        self.groups = tuple(
            self._name(f"group{level + 1 if level else ''}", group)
            for level, group in enumerate(options.group if has_sites else ())
        )
        if len(set(self.groups)) < len(self.groups):
            raise InputError("--group names the same column twice. Put all its quotas in one --quota.")
        self.cost, self.weight, self.candidates = (
            self._name(role, value) if is_here and (value := getattr(options, role)) is not None else None
            for role, is_here in (("cost", has_sites), ("weight", has_rows), ("candidates", has_sites))
        )
        self.load = self._name("load", options.load) if has_rows and options.load is not None else None
        has_capacities = has_sites and not isinstance(options.capacity, float | None)
        self.capacity = self._name("capacity", options.capacity) if has_capacities else None
        amounts = self.cost, self.weight, self.load, self.capacity
        marks = (self.candidates, options.fixed if has_sites and isinstance(options.fixed, str) else None)
        numbers = dict.fromkeys(name for name in (*amounts, *marks) if name is not None)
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
        optional = (name for name in marks if name is not None and name not in amounts)
        self.optional = (*optional, *(self.groups if options.group_separator is not None else ()))
        self.row_id, self.site_id = (
            options.id if has_rows else None,
            options.site_id or options.id if has_sites else None,
        )
        # IDs are text, and `--text` names columns of the input.
        reading = options.reading if has_rows else options.reading.for_other_file()
        texts = (*reading.text_columns, *filter(None, (self.row_id, self.site_id)))
        self.reading = replace(reading, text_columns=tuple(dict.fromkeys(texts)))

    @staticmethod
    def of_input(options: Options) -> Columns:
        return Columns(options, has_sites=options.sites is None)

    @staticmethod
    def of_existing(options: Options) -> Columns:
        """Existing centers on a network play no part, but may name their nodes as the sites do."""
        played = Columns(options, has_rows=False, has_sites=False)
        played.site_id = options.site_id or options.id
        played.reading = replace(played.reading, text_columns=tuple(filter(None, [played.site_id])))
        return played

    def without_ids(self) -> Columns:
        played, ids = copy(self), (self.row_id, self.site_id)
        played.row_id = played.site_id = None
        texts = tuple(name for name in self.reading.text_columns if name not in ids)
        played.reading = replace(self.reading, text_columns=texts)
        return played

    @property
    def without_points(self) -> Roles:
        """The roles in a table whose distances come from elsewhere."""
        return replace(self.roles, columns=(), metric=None, latitude=None)

    def _name(self, role: str, value: Any) -> str:
        if isinstance(value, str):
            return value
        self.arrays[role] = value
        return role
