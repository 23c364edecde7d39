"""Which array of a container holds the points, and which others are columns beside them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from daskcenter.data import names
from daskcenter.data.arrays import anndata
from daskcenter.data.arrays.base import Array, check_shape
from daskcenter.data.arrays.container import Container, Entry, joined
from daskcenter.data.arrays.conventions import is_quantity
from daskcenter.errors import InputError, suggestion


@dataclass(frozen=True)
class NamedArrays:
    """The columns of an input.

    Attributes
    ----------
    columns
        For each name, a 1-D array and None, or a 2-D array and a position in it.
    points
        The columns that are the points unless others are named. Where there is no 2-D array, those that
        hold plain numbers, among which `choose_points` decides.
    """

    columns: dict[str, tuple[Array, int | None]]
    points: list[str]
    where: str

    @staticmethod
    def of(array: Array, where: str, column_names: list[str] | None = None) -> NamedArrays:
        check_shape(array.shape, array.dtype, where)
        points = column_names or names.numbered(math.prod(array.shape[1:]))
        columns = {name: (array, i if len(array.shape) == 2 else None) for i, name in enumerate(points)}
        return NamedArrays(columns, points, where)


def _matrices(container: Container) -> list[str]:
    found = [path for path, entry in container.walk() if entry.could_be_points]
    return list(filter(anndata.is_by_observation, found)) if anndata.has_obs(container) else found


def _offer(paths: list[str], most: int = 8) -> str:
    more = ", ..." if len(paths) > most else ""
    return f"Choose one of {', '.join(paths[:most])}{more} with --points-array, or as FILE#NAME."


def find_points(container: Container, points_array: str | None, notes: list[str]) -> str:
    """Return the path of the array of points, or of a group that is a table with one array a column."""
    root = container.entry("")
    if root and not root.is_group:
        return ""
    path = _default_path(container, notes) if points_array is None else points_array.strip("/")
    entry = container.entry(path)
    if entry is None:
        known = _matrices(container) or [path for path, _ in container.walk()]
        raise InputError(f"{container.where} has no array {path!r}. {suggestion(path, known)}")
    if anndata.is_sparse(entry):
        dense = _matrices(container)
        fix = _offer(dense) if dense else "Reduce the dimension first, as PCA does."
        raise InputError(f"{container.shown(path)} is a sparse matrix, which is not supported. {fix}")
    if entry.is_group and (inside := [n for n, e in container.members(path).items() if e.could_be_points]):
        paths = [joined(path, name) for name in inside]
        raise InputError(f"{container.shown(path)} is a group of arrays. {_offer(paths)}")
    return path


def _default_path(container: Container, notes: list[str]) -> str:
    top = container.members("")
    if anndata.has_obs(container) and "X" in top:
        if not top["X"].is_group and (others := [path for path in _matrices(container) if path != "X"]):
            notes.append(f"The points are {container.shown('X')}. For other points: {_offer(others)}")
        return "X"
    wide = [name for name, entry in top.items() if entry.could_be_points]
    if "points" in wide:
        return "points"
    if not wide and not any(len(e.shape or ()) == 1 and e.dtype.kind in "iuf" for e in top.values()):
        wide = _matrices(container)
    if len(wide) > 1:
        raise InputError(f"{container.where} has no array 'points'. {_offer(wide)}")
    if not wide and (nested := _matrices(container)):
        notes.append(f"{container.where} is read as a table of its 1-D arrays. If not: {_offer(nested)}")
    return wide[0] if wide else ""


def _column_names(container: Container, path: str, entry: Entry) -> list[str] | None:
    """Return the names in the attribute `columns`, or in the second dimension's coordinate."""
    given = entry.attributes.get("columns")
    if len(entry.dimensions) == 2 and path:
        coordinate = joined(path.rpartition("/")[0], entry.dimensions[1] or "")
        axis = container.entry(coordinate)
        if axis and axis.shape == (entry.shape or ())[1:] and axis.dtype.kind in "OSUT" and not axis.problem:
            array = container.array(coordinate)
            given = array.read(0, array.shape[0]).astype(object).tolist()
    if isinstance(given, list) and len(given) == math.prod((entry.shape or ())[1:]):
        return names.unique(name.decode() if isinstance(name, bytes) else str(name) for name in given)
    return None


def _vectors(
    container: Container, group: str, numbers: set[str], wanted: set[str]
) -> Iterator[tuple[str, Entry, Array]]:
    """Yield the 1-D arrays of a group. One that cannot be read is an error only if it is wanted."""
    members = container.members(group)
    order = getattr(container.entry(group), "attributes", {}).get("column-order")
    first = [name for name in order if name in members] if isinstance(order, list) else []
    for name in dict.fromkeys([*first, *members]):
        entry, path, key = members[name], joined(group, name), names.folded(name)
        is_readable = not entry.problem and entry.dtype.kind != "V"
        if array := anndata.encoded_column(container, path, entry):
            yield name, entry, array
        elif len(entry.shape or ()) == 1 and (is_readable or key in wanted):
            yield name, entry, container.array(path, dates=key not in numbers)


def _table(container: Container, group: str, numbers: set[str], wanted: set[str]) -> NamedArrays:
    where = container.shown(group)
    for name, entry in container.members(group).items():
        if entry.problem and len(entry.shape or ()) == 1 and entry.dtype.kind != "O" and not numbers:
            container.array(joined(group, name))  # It may be a coordinate, so it cannot just be left out.
    vectors = list(_vectors(container, group, numbers, wanted))
    if not vectors:
        raise InputError(f"{where} lists no arrays. If it has any, give the path of one with --points-array.")
    n_rows = max(array.shape[0] for _, _, array in vectors)
    for name, _, array in vectors:
        _check_length(name, array, n_rows, where)
    points = [
        name
        for name, entry, array in vectors
        if array.dtype.kind in "iuf" and is_quantity(entry.attributes) and entry.dimensions != (name,)
    ]
    return NamedArrays({name: (array, None) for name, _, array in vectors}, points, container.where)


def _check_length(name: str, array: Array, n_rows: int, where: str) -> None:
    if array.shape[0] != n_rows:
        raise InputError(f"{where}: {name!r} has {array.shape[0]:,} rows where the points have {n_rows:,}.")


def read_columns(
    container: Container,
    points_array: str | None,
    notes: list[str],
    numbers: Collection[str],
    labels: Collection[str],
) -> NamedArrays:
    """Return the points and the columns beside them. The run asks for `numbers` and `labels` by name."""
    numeric, wanted = set(map(names.folded, numbers)), set(map(names.folded, (*numbers, *labels)))
    path = find_points(container, points_array, notes)
    entry = container.entry(path)
    assert entry is not None
    if entry.is_group:
        found, groups = _table(container, path, numeric, wanted), []
    else:
        if not entry.problem:
            check_shape(entry.shape or (), entry.dtype, container.shown(path))
        found = NamedArrays.of(container.array(path), container.where, _column_names(container, path, entry))
        parent = path.rpartition("/")[0]
        groups = list(dict.fromkeys([parent if container.entry(parent) else "", ""])) if path else []
    if path and anndata.has_obs(container) and anndata.is_by_observation(path):
        groups.insert(0, anndata.OBS)
    if not found.columns:
        raise InputError(f"{container.shown(path)} has no columns.")
    n_rows = next(iter(found.columns.values()))[0].shape[0]
    for group in groups:
        for name, beside, array in _vectors(container, group, numeric, wanted):
            is_other_axis = not set(entry.dimensions[1:]).isdisjoint({name, *beside.dimensions} - {None})
            if name in found.columns or joined(group, name) == path or is_other_axis:
                continue
            if array.shape[0] == n_rows or names.folded(name) in wanted:
                _check_length(name, array, n_rows, container.where)
                found.columns[name] = (array, None)
    wanted |= set(map(names.folded, found.points))
    for array in dict.fromkeys(a for name, (a, _) in found.columns.items() if names.folded(name) in wanted):
        notes += array.prepare()
    return found
