"""Nests of arrays, numbers and the package's dataclasses: hashed, and stored without pickle."""

from __future__ import annotations

import hashlib
import io
import json
import zipfile
from dataclasses import fields, is_dataclass
from functools import cached_property, partial
from pathlib import Path
from types import BuiltinFunctionType, FunctionType, MethodType
from typing import Any

import numpy as np
from dask.base import tokenize

from daskcenter.clock import Deadline
from daskcenter.engine import records
from daskcenter.errors import InputError
from daskcenter.files.staging import write_atomically

VERSION = 2


class Damaged(Exception):
    """An archive is missing or cannot be read."""


def make_folder(folder: Path, flag: str) -> Path:
    """Create a folder for archives, and return a path to it that holds in any process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use {folder} for {flag}: {error.strerror}. Name another folder.") from None
    return folder.resolve()


def save(path: Path, value: Any) -> None:
    """Write an .npz file: the arrays, and a JSON outline of the rest. It appears whole or not at all."""
    arrays: dict[str, Any] = {}
    outline = json.dumps({"version": VERSION, "value": _outline(value, arrays)})
    buffer = io.BytesIO()
    np.savez(buffer, outline=np.frombuffer(outline.encode(), np.uint8), **arrays)
    write_atomically(path, buffer.getvalue())


def load(path: Path) -> Any:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            outline = json.loads(arrays["outline"].tobytes())
            if outline["version"] <= VERSION:
                return _rebuild(outline["value"], arrays)
    except (OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError, zipfile.BadZipFile) as error:
        raise Damaged(f"{path} cannot be read: {error}") from error
    raise InputError(f"{path} has format version {outline['version']}, which needs a newer daskcenter.")


def _outline(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        arrays[name := f"array{len(arrays)}"] = value
        return {"array" if isinstance(value, np.ndarray) else "scalar": name}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        items = [_outline(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, dict):
        return {"dict": [_outline(list(pair), arrays) for pair in value.items()]}
    if record := records.name_of(type(value)):
        parts = {part.name: _outline(getattr(value, part.name), arrays) for part in fields(value)}
        return {"record": [record, parts]}
    raise TypeError(f"a {type(value).__name__} cannot be archived. A dataclass needs a name in records.py.")


def _rebuild(outline: Any, arrays: Any) -> Any:
    if isinstance(outline, list):
        return [_rebuild(item, arrays) for item in outline]
    if not isinstance(outline, dict):
        return outline
    ((kind, content),) = outline.items()
    if kind == "array":
        return arrays[content]
    if kind == "scalar":
        return arrays[content][()]
    if kind in ("record", "class"):
        *name, parts = content
        rebuild: Any = records.rebuild if kind == "record" else records.rebuild_format_1
        return rebuild(*name, {key: _rebuild(part, arrays) for key, part in dict(parts).items()})
    return {"tuple": tuple, "dict": dict}[kind](_rebuild(content, arrays))


def digest(value: Any) -> str:
    """Hash a value by content, the same in every process. Code counts by name, whatever its module."""
    state = hashlib.sha256()
    _feed(state, value)
    return state.hexdigest()[:32]


def _feed(state: Any, value: Any) -> None:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        state.update(f"{value.dtype}{value.shape}".encode())
        state.update(np.ascontiguousarray(value).data)
    elif value is None or isinstance(value, bool | int | float | str | bytes | np.generic | Path):
        state.update(f"{value!r},".encode())
    elif isinstance(value, list | tuple):
        state.update(f"[{len(value)}".encode())
        for item in value:
            _feed(state, item)
    else:
        _feed(state, [records.name_of(type(value)) or type(value).__qualname__, _content(value)])


def _content(value: Any) -> Any:
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, Deadline):  # it is another in each run, and a result holds whatever it was
        return None
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, FunctionType | BuiltinFunctionType | type):
        captured = [cell.cell_contents for cell in getattr(value, "__closure__", None) or ()]
        package = str(value.__module__).partition(".")[0]
        return [package, value.__qualname__, [item for item in captured if item is not value]]
    if hasattr(value, "py_func"):  # a compiled kernel
        return value.py_func
    if is_dataclass(value):
        return [getattr(value, part.name) for part in fields(value)]
    if type(value).__module__.startswith("daskcenter.") and hasattr(value, "__dict__"):
        # What a cached property has filled in so far says nothing about the value.
        cached = {
            name for name in vars(value) if isinstance(getattr(type(value), name, None), cached_property)
        }
        return {name: part for name, part in vars(value).items() if name not in cached}
    return tokenize(value)
