"""Telling the kinds of source apart, without importing the libraries that they come from."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

from daskcenter.errors import InputError

# The cells that tell what a single column holds. Arbitrary: more than one, as the first may be missing.
_FIRST_CELLS = 32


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


def is_networkx(source: Any) -> bool:
    return hasattr(type(source), "is_directed") and hasattr(type(source), "edges")


def _detached(source: Any) -> Any:
    """Return a PyTorch tensor as an array, from any device and without its gradient."""
    if (
        str(getattr(source, "dtype", "")) == "bfloat16"
    ):  # as JAX has it, which NumPy does not count as a number
        return source.astype(np.float32)
    if not (hasattr(type(source), "detach") and hasattr(source, "cpu")):
        return source
    if getattr(source, "is_sparse", False):
        raise InputError("Sparse tensors are not supported. Pass .to_dense(), or reduce the dimension first.")
    tensor = source.detach().cpu()
    # NumPy has no bfloat16.
    return np.asarray(tensor.float() if "bfloat16" in str(tensor.dtype) else tensor)


def unwrapped(source: Any) -> Any:
    """Return the array inside a tensor or an xarray DataArray. The latter may hold a Dask array."""
    return source.data if type(source).__name__ == "DataArray" else _detached(source)


def as_input(source: Any, whole: bool = False) -> Any:
    """Return another library's object as an array, a table or, unless `whole`, an iterator of tables."""
    kind = type(source).__name__
    if kind == "LazyFrame":
        can_stream = hasattr(source, "collect_batches") and not whole
        return iter(source.collect_batches()) if can_stream else source.collect()
    if kind == "RecordBatchReader":
        return source.read_all() if whole else iter(source)
    if isinstance(source, list | tuple) and source:
        if all(map(is_record, source)):
            keys = dict.fromkeys(chain.from_iterable(source))
            return {key: [row.get(key) for row in source] for key in keys}
        return list(map(_detached, source)) if hasattr(type(source[0]), "detach") else source
    if _is_packed_column(source):
        name = getattr(source, "name", None) or ("geometry" if kind == "GeoSeries" else "vector")
        return source.to_frame(name) if hasattr(source, "to_frame") else {name: source}
    return unwrapped(source)


def has_packed_column(source: Any) -> bool:
    """Say whether this is a frame in memory with a column that may hold vectors or geometries."""
    if is_dask(source) or not (is_frame(source) and hasattr(source, "columns")):
        return False
    columns = (column for _, column in source.items()) if hasattr(source, "items") else source
    return any(map(_is_packed_column, columns))


def _is_packed_column(source: Any) -> bool:
    """Say whether this is a single column whose cells are no numbers, and so may be vectors or geometries."""
    if is_dask(source) or is_frame(source):
        return False
    if hasattr(source, "to_pylist"):
        cells = source[:_FIRST_CELLS].to_pylist()
    elif hasattr(source, "to_frame") and hasattr(source, "head"):
        cells = source.head(_FIRST_CELLS).to_list()
    elif isinstance(source, np.ndarray) and source.ndim == 1 and source.dtype == object:
        cells = source[:_FIRST_CELLS]
    else:
        return False
    return any(map(_is_packed, cells))


def _is_packed(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.endswith(("]", ")", "}")) or (len(cell) > 1 and not cell.strip("01"))
    return hasattr(cell, "__len__") or hasattr(cell, "wkb")


def is_record(item: Any) -> bool:
    """Say whether this is one row as a mapping, as opposed to a mapping of columns."""
    return isinstance(item, Mapping) and any(np.isscalar(value) or value is None for value in item.values())


def is_row(item: Any) -> bool:
    """Say whether an item of an iterator is one row, as opposed to a batch of rows."""
    if isinstance(item, list | tuple):
        return not item or any(np.isscalar(value) or value is None for value in item)
    return is_record(item) or (not is_frame(item) and np.ndim(item) < 2)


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


def is_one_shot(source: Any) -> bool:
    """Say whether the source can be read only once."""
    return isinstance(source, Iterator) or (isinstance(source, str) and source == "-")
