"""The job file: read, and checked in full before any work."""

from __future__ import annotations

import glob
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from daskcenter.api import parsing
from daskcenter.api.opening.sources import apart_from
from daskcenter.api.options import NAMES, TABLES, Options
from daskcenter.api.tradeoff import plan_runs
from daskcenter.errors import InputError, suggestion
from daskcenter.files.staging import output_path
from daskcenter.methods.schedules import ETAS

VERSION = 1

_KEYS = ("version", "input", "out", "max_ratio", "keep", "chunk_rows", "solve", "tradeoff")
# The job decides these options itself, or they exist only in Python.
_NOT_IN_JOBS = ("out", "overwrite", "cache", "warm_start", "progress", "matroid")
_SOLVE_KEYS = [name for name in NAMES if name not in _NOT_IN_JOBS]
_FLAG_NAMES = {"missing_value": "missing_values", "text": "text_columns", "storage_option": "storage_options"}
# `Options` checks its own values, but takes a list in place of a column's name.
_TYPES: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(
        ("cost", "weight", "load", "candidates", "checkpoint", *TABLES), (str, "a name in quotes")
    ),
    "capacity": (str | int | float, "a number, or a name in quotes"),
    "group": (str | list, "text in quotes, or a list"),
}


@dataclass(frozen=True)
class Job:
    """A checked job. `patterns` are its inputs as written, and `inputs` hold from any folder.

    `comparisons` has the options of each run of a `[tradeoff]`.
    """

    patterns: list[str]
    inputs: list[str]
    out: Path
    options: Options
    max_ratio: float | None
    keep: int | None
    chunk_rows: int | None
    comparisons: list[dict[str, Any]]


def load_job(path: str | Path, out: str | None = None, **overrides: Any) -> Job:
    """Read a job file. `out` and any options that are not None replace those in the file."""
    try:
        values = tomllib.loads(Path(path).read_text("utf-8-sig"))
        return _job(values, Path(path).resolve().parent, out, overrides)
    except OSError as error:
        raise InputError(f"cannot read the job {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not a TOML file in UTF-8: {error}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _job(written: Mapping[str, Any], home: Path, out: str | None, overrides: Mapping[str, Any]) -> Job:
    if (version := parsing.whole("version", written.get("version", VERSION), 1)) > VERSION:
        raise InputError(f"job format {version} needs a newer daskcenter.")
    values = _table(written, _KEYS, "the job")
    patterns = values.get("input")
    patterns = patterns if isinstance(patterns, list) and patterns else [patterns]
    if not all(isinstance(pattern, str) and pattern not in ("", "-") for pattern in patterns):
        raise InputError('input must name files or a store, such as input = "incoming/*.csv".')
    folder = out or values.get("out")
    if not isinstance(folder, str) or not folder:
        raise InputError('out must name the folder for the runs, such as out = "nightly".')

    inputs = [_input(home, pattern) for pattern in patterns]
    settings = _settings(values.get("solve", {}), home, overrides)
    keep, chunk_rows = (
        parsing.whole(name, values[name], 1) if name in values else None for name in ("keep", "chunk_rows")
    )
    return Job(
        patterns,
        inputs,
        output_path(out or _beside(home, folder)),
        apart_from(inputs, Options.of(settings)),
        parsing.number("max_ratio", values["max_ratio"], 1) if "max_ratio" in values else None,
        keep,
        chunk_rows,
        _comparisons(values["tradeoff"], settings) if "tradeoff" in values else [],
    )


def _table(written: Any, known: Collection[str], where: str) -> dict[str, Any]:
    """Return a table under the names that Python uses. A key may be spelled like its flag instead."""
    if not isinstance(written, Mapping):
        raise InputError(f"{where} must be a table, with its keys on the lines below it.")
    values: dict[str, Any] = {}
    for key, value in written.items():
        name = key.replace("-", "_")
        name = _FLAG_NAMES.get(name, name)
        if name in values:
            raise InputError(f"{where} gives {name} twice. Keep one.")
        if name not in known:
            raise InputError(f"{where} has no key {key!r}. {_advice(name, known)}")
        values[name] = value
    return values


def _advice(name: str, known: Collection[str]) -> str:
    if name in _KEYS:
        return "Move it to the top of the file, above the first [table]."
    if name in _SOLVE_KEYS:
        return "Move it below [solve]."
    return "A job sets that itself, or cannot use it." if name in _NOT_IN_JOBS else suggestion(name, known)


def _settings(written: Any, home: Path, overrides: Mapping[str, Any]) -> dict[str, Any]:
    values = _table(written, _SOLVE_KEYS, "[solve]")
    for name, (kind, wanted) in _TYPES.items():
        if name in values and not isinstance(values[name], kind):
            raise InputError(f"{name} must be {wanted}.")
    if not all(isinstance(name, str) for name in values.get("group", "")):
        raise InputError("group must be a column's name in quotes, or a list of them.")
    values |= {name: _beside(home, values[name]) for name in ("checkpoint", *TABLES) if name in values}
    given = {name: value for name, value in overrides.items() if value is not None}
    if given.keys() & {"workers", "scheduler"}:  # Either says where to run, in place of the file's choice.
        values |= {"workers": None, "scheduler": None}
    return values | given


def _comparisons(written: Any, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    values = _table(written, ("eta", "method"), "[tradeoff]")
    etas = values.get("eta", list(ETAS))
    etas = [parsing.number("eta", eta) for eta in (etas if isinstance(etas, list) else str(etas).split(","))]
    alone = dict.fromkeys(("schedule", "workers", "scheduler", "checkpoint"))
    return plan_runs("", {**settings, **alone, "method": values.get("method")}, etas)


def _beside(home: Path, path: str) -> str:
    return path if "://" in path else str(home / Path(path).expanduser())


def _input(home: Path, pattern: str) -> str:
    """In a pattern, brackets in the name of the job's own folder must not count as wildcards."""
    is_pattern = glob.escape(pattern) != pattern and not (home / pattern).exists()
    return _beside(Path(glob.escape(str(home))) if is_pattern else home, pattern)
