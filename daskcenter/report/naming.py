"""What people call the rows and the centers: the IDs in the tables, and the names in a report."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pyarrow as pa

    from daskcenter.engine.labelling import Labels


def id_column(names: Sequence[str], sample: Callable[[str], Sequence[Any]]) -> str | None:
    """Return the column that tells rows apart, judged by a `sample` of its values, if there is one.

    It is called like an ID, or is the first and holds text. Failing that, it is called "name".
    """
    from daskcenter.data.points.identifiers import is_called_id

    first = [name for name in names[:1] if all(isinstance(value, str) for value in sample(name))]
    for name in [*filter(is_called_id, names), *first]:
        if len(set(values := sample(name))) == len(values):
            return name
    return next((name for name in names if name.lower() == "name"), None)


def center_names(attributes: Mapping[str, Sequence[Any]], options: Mapping[str, Any]) -> list[str] | None:
    """Return the centers' names or a text that mostly tells them apart, else their IDs, if they have any."""
    others = {name: values for name, values in attributes.items() if name not in options.get("group", [])}
    given = str(options.get("site_id") or options.get("id")).lower()
    ranked = sorted(others, key=lambda name: (name.lower() != "name", name.lower() == given))
    for values in map(others.__getitem__, ranked):
        if all(isinstance(value, str) for value in values) and 2 * len(set(values)) > len(values):
            return list(values)
    column = id_column(list(others), others.__getitem__)
    column = column or next((name for name in others if name.lower() == given), None)
    return None if column is None else [str(value) for value in others[column]]


@dataclass(frozen=True)
class Naming:
    """The columns that a table of assignments has besides the labels.

    `of_rows` are functions of row numbers. `of_centers` have a value for each of the rising `centers`.
    The columns `from_input` are left out of a table that has all of the input's.
    """

    of_rows: Mapping[str, Callable[[np.ndarray], pa.Array]] = field(default_factory=dict)
    of_centers: Mapping[str, pa.Array] = field(default_factory=dict)
    centers: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    has_weights: bool = False
    from_input: tuple[str, ...] = ()

    def columns(self, block: Labels) -> dict[str, Any]:
        """Return the columns of some rows. One that reaches no center has none."""
        from daskcenter.data.arrow import from_numpy

        is_lost = block.distances == np.inf
        columns = {
            "row": block.ids,
            "center": from_numpy(block.centers, is_lost),
            "distance": block.distances,
            "outlier": block.outliers,
        }
        columns |= {name: read(block.ids) for name, read in self.of_rows.items()}
        columns |= self._named(block.centers, is_lost, "")
        columns |= {"weight": np.ascontiguousarray(block.weights)} if self.has_weights else {}
        others = [*enumerate(block.further, 2), *([("nearest", block.nearest)] if block.nearest else [])]
        for rank, (centers, distances) in others:
            columns[f"center_{rank}"] = from_numpy(centers, distances == np.inf)
            columns[f"distance_{rank}"] = distances
            columns |= self._named(centers, distances == np.inf, f"_{rank}")
        return columns

    def _named(self, centers: np.ndarray, is_lost: np.ndarray, suffix: str) -> dict[str, Any]:
        from daskcenter.data.arrow import from_numpy

        if not self.of_centers:
            return {}
        places = from_numpy(np.searchsorted(self.centers, centers), is_lost | (centers < 0))
        return {name + suffix: values.take(places) for name, values in self.of_centers.items()}
