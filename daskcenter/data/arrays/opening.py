"""Opening any file of arrays. A format is told by the file's name, and its library is imported on demand."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from daskcenter.data.arrays import hdf5
from daskcenter.data.arrays.base import Array
from daskcenter.data.arrays.columns import NamedArrays, find_points, read_columns
from daskcenter.data.arrays.container import Container
from daskcenter.data.arrays.npy import NpyArray
from daskcenter.data.arrays.npz import NpzContainer
from daskcenter.data.arrays.vecs import VALUE_TYPES, VecsArray
from daskcenter.errors import InputError
from daskcenter.files.location import Location

_HDF5 = (".h5", ".hdf5", ".h5ad")
_SUFFIXES = (".npy", ".npz", *VALUE_TYPES, *_HDF5)


def is_array_file(location: Location) -> bool:
    """Say whether this names a file whose rows are read by range. A zarr store is a folder, and not one."""
    return location.suffix in _SUFFIXES


def zarr_location(node: Any) -> Location | None:
    """Return the folder of a zarr object that lives on the local disk."""
    from daskcenter.data.arrays.zarr_group import location_of

    return location_of(node)


def _single_array(source: Any) -> Array | None:
    """Open a format that holds just one array."""
    suffix = source.suffix if isinstance(source, Location) else None
    if suffix not in (".npy", *VALUE_TYPES) or source.is_zarr():
        return None
    return NpyArray(source) if suffix == ".npy" else VecsArray(source)


@contextmanager
def _container(source: Any) -> Iterator[Container]:
    location = source if isinstance(source, Location) else zarr_location(source)
    if location is None or not is_array_file(location) or location.is_zarr():
        from daskcenter.data.arrays.zarr_group import ZarrContainer

        yield ZarrContainer(location, source)
    elif location.suffix in _HDF5:
        with hdf5.opened(location) as root:
            yield hdf5.Hdf5Container(location, root)
    else:
        with location.reading(), location.open() as file:
            container = NpzContainer(location, file)
        yield container


def _named(source: Any, points_array: str | None) -> str | None:
    """`FILE#NAME` outranks `--points-array`."""
    is_layered = isinstance(source, Location) and source.layer is not None
    return (source.layer or None) if is_layered else points_array


def open_arrays(
    source: Any,
    points_array: str | None,
    notes: list[str],
    numbers: Collection[str] = (),
    labels: Collection[str] = (),
) -> NamedArrays | None:
    """Open an array file or zarr store at a `Location`, or a zarr object.

    `numbers` and `labels` are the columns that the run names, as numbers and as groups. Return None for a
    structured .npy file, which is a table.
    """
    if array := _single_array(source):
        return None if array.dtype.names else NamedArrays.of(array, source.shown)
    with _container(source) as container:
        return read_columns(container, _named(source, points_array), notes, numbers, labels)


def open_array(source: Any, points_array: str | None, notes: list[str]) -> tuple[Array, str]:
    """Open only the main array of the same sources, however wide it is. Return it and its name."""
    if array := _single_array(source):
        return array, source.shown
    with _container(source) as container:
        path = find_points(container, _named(source, points_array), notes)
        if len(getattr(container.entry(path), "shape", None) or ()) != 2:
            raise InputError(f"{container.shown(path)} holds no matrix. Give a 2-D array of distances.")
        array = container.array(path)
    notes += array.prepare()
    return array, container.shown(path)


def added_array(location: Location, n_rows: int, notes: list[str]) -> Array:
    """Open a 1-D zarr array that another program put into a daskcenter store."""
    with _container(location) as container:
        if getattr(container.entry(""), "shape", None) != (n_rows,):
            raise InputError(f"{location} must be an array with one value for each of the {n_rows:,} rows.")
        array = container.array("")
    notes += array.prepare()
    return array
