"""The options of a run. The command line, Python, job files and the estimator all build this one class."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from daskcenter.api import parsing
from daskcenter.api.conflicts import conflicts
from daskcenter.api.parsing import Rule, choice, number, whole
from daskcenter.data.dataset import Reading
from daskcenter.errors import InputError, suggestion
from daskcenter.goals.registry import GOALS
from daskcenter.methods.goal import Goal
from daskcenter.methods.registry import METHODS
from daskcenter.methods.schedules import Doubling, Power, Schedule
from daskcenter.metrics.registry import DEFAULT_METRIC, METRICS
from daskcenter.problem import MAX_CENTERS, MAX_TIMES
from daskcenter.result import Result

# The options that name another table. A result does not record them, so `verify` is given them again.
TABLES = ("existing", "sites", "distances", "network")

NO_ONEWAY = "none"  # in place of a column: all edges are two-way, whatever they say

# What a result records in place of an array, a function or a path.
NOT_STORED = {"stored": False}

# An option decides the problem, or how it is solved, or only where and with what files it runs.
PROBLEM, METHOD, SETTING = "problem", "method", "setting"


# The values of each option that takes one of a few words.
WORDS: dict[str, tuple[str, ...]] = {
    "metric": (*METRICS, "precomputed"),
    "goal": tuple(GOALS),
    "oneway": (NO_ONEWAY,),
    "scale": ("none", "standard"),
    "missing": ("error", "drop"),
    "quota": parsing.SHARES,
    "method": tuple(METHODS),
    "solver": ("auto", "lp", "cp-sat"),
    "out_format": ("csv", "parquet", "gpkg"),
}
SWITCHES = ("packed_bits", "directed", "overwrite", "header")


def flag(name: str) -> str:
    """Return the command line's spelling of an option."""
    return f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"


def _option(kind: str, parse: Callable[[str, Any], Any], default: Any = None) -> Any:
    return field(default=default, metadata={"kind": kind, "parse": parse})


def _column(flag: str, value: Any) -> Any:
    """A column's name, or its values."""
    if isinstance(value, str):
        return value
    values = np.asarray(value) if isinstance(value, list | tuple) else value
    if len(getattr(values, "shape", ())) != 1:
        raise InputError(f"{flag} must be a column name, or a 1-D array with a value for each row.")
    return values


def _capacity(flag: str, value: Any) -> Any:
    """One number for all sites, or a column."""
    is_name = isinstance(value, str) and not re.fullmatch(r"[\d\s.,_+-]*(e[+-]?\d+)?", value, re.IGNORECASE)
    is_column = is_name or isinstance(value, list | tuple) or len(getattr(value, "shape", ())) > 0
    return _column(flag, value) if is_column else number(flag, value, above=True)


def _metric(flag: str, value: Any) -> Any:
    return value if callable(value) else choice(flag, value, WORDS["metric"])


def _mark(flag: str, value: Any) -> bool | None:
    """A switch that a result records only if it is on."""
    return parsing.switch(flag, value) or None


def _times(flag: str, value: Any) -> int | None:
    """A result records the centers that a row needs only if they are several."""
    times = whole(flag, value, 1, MAX_TIMES)
    return times if times > 1 else None


def _function(flag: str, value: Any) -> Any:
    if not callable(value):
        raise InputError(
            f"matroid must be a function that tells whether a list of rows is independent: {value!r}."
        )
    return value


def _text(flag: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{flag} must be some text, not {value!r}.")
    return value


def _path(flag: str, value: Any) -> Path:
    text = _text(flag, os.fspath(value) if isinstance(value, os.PathLike) else value)
    if "://" in text:
        raise InputError(f"{flag} must be a local path, not a URL.")
    return Path(text).expanduser()


def _scheduler(flag: str, value: Any) -> Any:
    return value if hasattr(value, "scheduler_info") else _text(flag, value)


def _result(flag: str, value: Any) -> Result:
    return value if isinstance(value, Result) else Result.load(_path(flag, value))


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """Validated options. `daskcenter.solve` describes them. Text is parsed as on the command line."""

    k: int | None = _option(PROBLEM, partial(whole, most=MAX_CENTERS))
    z: float | str = _option(PROBLEM, parsing.outliers, 0)
    goal: str | None = _option(PROBLEM, partial(choice, known=WORDS["goal"]))
    columns: tuple[str, ...] | None = _option(PROBLEM, parsing.names)
    metric: Any = _option(PROBLEM, _metric)
    latitude: str | None = _option(PROBLEM, _text)
    packed_bits: bool | None = _option(PROBLEM, _mark)
    scale: str = _option(PROBLEM, partial(choice, known=WORDS["scale"]), "none")
    missing: str = _option(PROBLEM, partial(choice, known=WORDS["missing"]), "error")
    quota: tuple[Rule, ...] = _option(PROBLEM, parsing.quota_rules, ())
    group: tuple[Any, ...] = _option(PROBLEM, lambda flag, value: value, ())  # parsed once `quota` is
    group_separator: str | None = _option(PROBLEM, _text)
    cost: Any = _option(PROBLEM, _column)
    budget: float | None = _option(PROBLEM, number)
    matroid: Callable[[list[int]], bool] | None = _option(PROBLEM, _function)
    fixed: Any = _option(PROBLEM, parsing.fixed_rows, ())
    fixed_id: tuple[str, ...] | None = _option(PROBLEM, parsing.ids)  # becomes `fixed` once the input is open
    existing: Any = _option(PROBLEM, parsing.existing_centers)
    candidates: Any = _option(PROBLEM, _column)
    weight: Any = _option(PROBLEM, _column)
    radius: float | None = _option(PROBLEM, partial(number, above=True))
    similarity: float | None = _option(PROBLEM, partial(number, least=-1))  # sets `radius`
    cover: int | None = _option(PROBLEM, _times)
    capacity: Any = _option(PROBLEM, _capacity)
    load: Any = _option(PROBLEM, _column)
    sites: Any = _option(PROBLEM, parsing.table)
    distances: Any = _option(PROBLEM, parsing.table)
    network: Any = _option(PROBLEM, parsing.table)
    pairs: tuple[str, ...] | None = _option(PROBLEM, parsing.pair_names)
    id: str | None = _option(PROBLEM, _text)
    site_id: str | None = _option(PROBLEM, _text)
    directed: bool | None = _option(PROBLEM, _mark)
    length: str | None = _option(PROBLEM, _text)
    oneway: str | None = _option(PROBLEM, _text)
    speed: tuple[str | float, ...] | None = _option(PROBLEM, parsing.speed)
    snap: float | None = _option(PROBLEM, number)
    unit: str | None = _option(PROBLEM, _text)

    method: str = _option(METHOD, partial(choice, known=WORDS["method"]), "certified")
    start: int | None = _option(METHOD, whole)
    solver: str = _option(METHOD, partial(choice, known=WORDS["solver"]), "auto")
    epsilon: float = _option(METHOD, number, 0.1)
    time_limit: float | None = _option(METHOD, partial(number, above=True))
    schedule: Schedule = _option(METHOD, parsing.schedule, Doubling())
    seed: int = _option(METHOD, partial(whole, most=2**32 - 1), 0)
    delta: float = _option(METHOD, number, 0.5)
    coreset_size: int | None = _option(METHOD, partial(whole, least=1))
    block_rows: int | None = _option(METHOD, partial(whole, least=1))
    memory_limit: int | None = _option(METHOD, parsing.size)

    threads: int | None = _option(SETTING, partial(whole, least=1, most=4096))
    workers: int | None = _option(SETTING, partial(whole, least=1, most=1024))
    scheduler: Any = _option(SETTING, _scheduler)
    worker_timeout: float | None = _option(SETTING, partial(number, above=True))
    checkpoint: Path | None = _option(SETTING, _path)
    cache: Path | None = _option(SETTING, _path)
    warm_start: Result | None = _option(SETTING, _result)
    out: Path | None = _option(SETTING, _path)
    out_format: str = _option(SETTING, partial(choice, known=WORDS["out_format"]), "csv")
    overwrite: bool = _option(SETTING, parsing.switch, False)
    progress: bool = _option(SETTING, parsing.switch, False)

    reading: Reading = field(default_factory=Reading)
    exact_columns: bool = False  # whether `columns` are those that a result recorded, in its order
    tightens: bool = False  # whether `epsilon` was left out, so that a run may go on below it

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Options:
        """Build options from one flat mapping, which may hold the fields of `Reading` too."""
        for name in values:
            if name not in NAMES:
                raise InputError(f"there is no option {name!r}. {suggestion(name, NAMES)}")
        given = {name: value for name, value in values.items() if value is not None}
        how = {part.name: given.pop(part.name) for part in fields(Reading) if part.name in given}
        return cls(**given, reading=Reading(**how), tightens="epsilon" not in given)

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if option.metadata:
                parse = option.metadata["parse"]
                parsed = option.default if value is None else parse(flag(option.name), value)
                object.__setattr__(self, option.name, parsed)
        object.__setattr__(self, "group", tuple(_column("--group", level) for level in self._levels()))
        if self.radius is None:
            object.__setattr__(self, "radius", self.radius_of_similarity)
        for is_wrong, message in conflicts(self):
            if is_wrong:
                raise InputError(message)

    @property
    def radius_of_similarity(self) -> float | None:
        if self.similarity is None:
            return None
        is_angle = self.metric in ("cosine", "angular")
        if not is_angle and self.metric not in ("tanimoto", "jaccard"):
            raise InputError("--similarity is for --metric cosine or tanimoto. Pass one, or use --radius.")
        if not (least := -1 if is_angle else 0) < self.similarity < 1:
            raise InputError(f"--similarity must lie between {least} and 1, not {self.similarity:g}.")
        # By way of its digits, so that 0.7 gives 0.3 and not a little more.
        return math.acos(self.similarity) if is_angle else float(1 - Decimal(repr(self.similarity)))

    @property
    def implied_goal(self) -> str:
        """Of the radius, the limits and the weight covered, the user gives two. The third is made best."""
        if self.radius is None:
            return "radius"
        if self.k is not None or self.budget is not None:
            return "coverage"
        return "centers" if self.cost is None else "cost"

    @property
    def goal_type(self) -> type[Goal]:
        return GOALS[self.goal or self.implied_goal]

    @property
    def has_travel(self) -> bool:
        """Whether a table of pairs or a network gives the distances."""
        return any(value is not None for value in (self.pairs, self.distances, self.network))

    @property
    def is_input_pairs(self) -> bool:
        """Whether the input itself is the table of pairs, so that the rows to cover have no table."""
        return self.pairs is not None and self.distances is None and self.network is None

    @property
    def has_side_matrix(self) -> bool:
        """Whether `distances` is a matrix, with a line for each row and a column for each site."""
        return self.distances is not None and self.pairs is None

    @property
    def needs_metric(self) -> bool:
        """Whether the method or the solver relies on symmetry and the triangle inequality."""
        return self.method != "certified" or self.solver == "lp"

    @property
    def n_listed_fixed(self) -> int:
        """The number of fixed rows, unless a column marks them."""
        if isinstance(self.fixed, np.ndarray):
            return int(self.fixed.sum())
        return 0 if isinstance(self.fixed, str) else len(self.fixed_id or self.fixed)

    @property
    def has_given_centers(self) -> bool:
        """Whether there are fixed or existing centers, or a column that may mark some."""
        return self.existing is not None or isinstance(self.fixed, str) or self.n_listed_fixed > 0

    def _levels(self) -> list[Any]:
        """Tell a list of group columns, one for each quota, from a list of the rows' own groups."""
        group = self.group
        if not isinstance(group, list | tuple):
            return [group]
        is_columns = len(group) <= max(2, len(self.quota)) or not all(np.isscalar(item) for item in group)
        return list(group) if is_columns else [group]

    def record(self) -> dict[str, Any]:
        """Return, as JSON values, what decides the answer. It holds no path, address or credential."""
        names = [*names_of(PROBLEM), *names_of(METHOD)]
        values = {name: getattr(self, name) for name in names}
        values |= {name: getattr(self.reading, name) for name in READING}
        values["metric"] = None if self.has_travel else self.metric or DEFAULT_METRIC
        values |= {name: None if getattr(self, name) is None else NOT_STORED for name in TABLES}
        if isinstance(self.fixed, np.ndarray):
            values["fixed"] = np.flatnonzero(self.fixed).tolist()
        plain = {name: _plain(value) for name, value in values.items()}
        return {name: value for name, value in plain.items() if value not in (None, [])}


NAMES = [
    *(option.name for option in fields(Options) if option.metadata),
    *(part.name for part in fields(Reading)),
]
READING = [option.name for option in fields(Reading) if option.name != "storage_options"]
# The options that say where to run and how to read, which every function that makes a pass takes.
ACCESS = [
    *("threads", "workers", "scheduler", "worker_timeout", "memory_limit", "block_rows", "progress"),
    *(option.name for option in fields(Reading)),
]


def names_of(kind: str) -> list[str]:
    return [option.name for option in fields(Options) if option.metadata.get("kind") == kind]


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, Doubling | Power):
        return str(value)
    return value if value is None or isinstance(value, str | int | float) else dict(NOT_STORED)
