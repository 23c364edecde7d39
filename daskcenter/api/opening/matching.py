"""Reading rows in point columns that are settled already: those of a result, or of a run's own input."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from daskcenter.api.opening.columns import Columns
from daskcenter.api.opening.source import NO_ROWS
from daskcenter.api.options import Options
from daskcenter.data.dataset import Batch, Dataset, Reading, Roles
from daskcenter.data.fields import DEGREES, Crs
from daskcenter.data.names import numbered
from daskcenter.data.opening import open_dataset
from daskcenter.engine.preparing import Cleaning
from daskcenter.errors import InputError, errors_prefixed
from daskcenter.report.summary import listed, plural
from daskcenter.result_fields import ResultFields


def open_matching(
    source: Any, roles: Roles, reading: Reading, arrays: Mapping[str, Any] | None = None
) -> Dataset:
    """Open a source with the point columns `roles.columns`, in their order.

    Columns are matched by name. Where one side has no names, or both are places, the source's own point
    columns are taken if they are as many.
    """
    wanted = roles.columns or ()
    try:
        return open_dataset(source, replace(roles, exact=True), reading, arrays)
    except InputError as error:
        with suppress(InputError):
            own = open_dataset(source, replace(roles, columns=None, exact=False), reading, arrays)
            if len(own.columns) == len(wanted) and _may_stand_for(own.columns, wanted, roles):
                return own
            own.close()
            if _are_unnamed(own.columns):
                error = InputError(f"{error} It has {plural(len(own.columns), 'column')}, not {len(wanted)}.")
        raise error from None


def _are_unnamed(columns: tuple[str, ...]) -> bool:
    return list(columns) == numbered(len(columns))


def _may_stand_for(own: tuple[str, ...], wanted: tuple[str, ...], roles: Roles) -> bool:
    # Tables that share some of the names differ by a fault in the others, which must be reported.
    is_other_spelling = (_are_unnamed(wanted) or roles.metric == "haversine") and not set(own) & set(wanted)
    return _are_unnamed(own) or is_other_spelling


def read_existing(options: Options, columns: tuple[str, ...], crs: str | None, notes: list[str]) -> Batch:
    """Return the centers of `--existing` in these point columns and this CRS. There may be none."""
    if options.existing is None:
        return Batch(NO_ROWS, np.empty((0, len(columns)), np.float32))
    played = Columns(options).roles
    roles = replace(played, columns=columns, labels=(), numbers=(), latitude=None)
    with errors_prefixed("in --existing: "):
        with open_matching(options.existing, roles, options.reading.for_other_file()) as dataset:
            _refuse_other_space(dataset, options, played, columns, crs)
            read = dataset.take(np.arange(dataset.n_rows))
        existing = Cleaning(dataset.columns, options.missing == "drop")(read)
        if not len(existing):
            raise InputError("every row has a missing value. Fill them in.")
    if dropped := len(read) - len(existing):
        notes.append(f"Left out {plural(dropped, 'existing center')} with missing values.")
    if dataset.columns != columns and not _are_unnamed(dataset.columns):
        read_from = dict.fromkeys(name.partition("[")[0] for name in dataset.columns)  # a vector counts once
        notes.append(f"The existing centers were read from {listed([*map(repr, read_from)])}.")
    return existing


def open_sites(options: Options, played: Columns, columns: tuple[str, ...], crs: str | None) -> Dataset:
    """Open `--sites` in these point columns and this CRS."""
    roles = replace(played.roles, columns=columns, latitude=None)
    with errors_prefixed("in --sites: "), ExitStack() as stack:
        dataset = stack.enter_context(open_matching(options.sites, roles, played.reading, played.arrays))
        _refuse_other_space(dataset, options, played.roles, columns, crs)
        stack.pop_all()
    return dataset


def require_existing(result: ResultFields, existing: Batch | None) -> None:
    """A result counts its existing centers but holds neither them nor their path, so they are given again."""
    if result.n_existing and existing is None:
        raise InputError(
            f"the result was solved with {plural(result.n_existing, 'existing center')}. "
            "Give them again with --existing."
        )
    if existing is not None and len(existing) != result.n_existing:
        raise InputError(
            f"--existing has {plural(len(existing), 'center')}, but the result was solved with "
            f"{result.n_existing:,}. Give the same ones."
        )


def _refuse_other_space(
    dataset: Dataset, options: Options, roles: Roles, columns: tuple[str, ...], crs: str | None
) -> None:
    if options.columns != columns:  # the user has not picked single elements
        _refuse_longer_vectors(dataset, roles)
    refuse_other_crs(dataset.crs, options.metric, crs)


def _refuse_longer_vectors(dataset: Dataset, roles: Roles) -> None:
    """The names of a short vector's elements are all found in a longer one, which is another space."""
    element = re.fullmatch(r"(x|.*\[)(\d+)(\]?)", dataset.columns[-1])
    if element and int(element[2]) + 1 == len(dataset.columns):
        following = f"{element[1]}{len(dataset.columns)}{element[3]}"
        if following in set(dataset.take_table(NO_ROWS).column_names) - {*roles.labels, *roles.numbers}:
            raise InputError(
                f"its rows are longer than the input's {len(dataset.columns):,} values. "
                "Give both in the same columns."
            )


def refuse_other_crs(found: Crs, metric: Any, solved: str | None) -> None:
    """Refuse a geometry in another coordinate system than the one named `solved`. Haversine means degrees."""
    solved = DEGREES.name if metric == "haversine" else solved
    if solved and found.known and not found.is_called(solved):
        raise InputError(
            f"the geometry is in {found.name}, and the solved input in {solved}. Give both in one CRS."
        )
