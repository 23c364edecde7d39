"""Telling the kinds of source apart, without importing the libraries that they come from."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from daskcenter.errors import InputError


def paths_of(source: Any) -> list[str] | None:
    """Return the source as a list of paths, if it is one or several."""
    if source is None or isinstance(source, io.IOBase) or (isinstance(source, str) and not source):
        raise InputError(f"Give a path, an array or a table as the input, not {source!r}.")
    items = source if isinstance(source, list | tuple) else [source]
    if items and all(isinstance(item, str | os.PathLike) for item in items):
        return [os.fspath(item) for item in items]
    return None


def is_dask(source: Any) -> bool:
    return hasattr(source, "__dask_graph__") and hasattr(source, "to_delayed")


def is_zarr(source: Any) -> bool:
    return type(source).__module__.startswith("zarr.") and hasattr(source, "store_path")


def unwrapped(source: Any) -> Any:
    """Return the array inside an xarray DataArray, which may be a Dask array."""
    return source.data if type(source).__name__ == "DataArray" else source


def is_frame(source: Any) -> bool:
    """Say whether this is a table in memory, as opposed to an array or a single column."""
    if isinstance(source, np.ndarray):
        return source.dtype.names is not None
    is_table = hasattr(source, "iloc") or hasattr(source, "__arrow_c_stream__")
    return isinstance(source, Mapping) or (is_table and hasattr(source, "columns"))


def is_batches(source: Any) -> bool:
    """Say whether this yields arrays or tables, as opposed to being one."""
    if isinstance(source, list | tuple):
        return bool(source) and (is_frame(source[0]) or np.ndim(source[0]) == 2)
    return isinstance(source, Iterable) and not (is_frame(source) or hasattr(source, "shape"))
