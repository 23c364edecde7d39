"""The answer of a run, and its file format."""

from __future__ import annotations

import io
import json
import math
import os
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from daskcenter.errors import InputError
from daskcenter.files.staging import write_atomically
from daskcenter.goals.registry import GOALS
from daskcenter.methods.goal import Goal
from daskcenter.methods.run import Round
from daskcenter.report import summary
from daskcenter.result_fields import ResultFields, Usage, coordinates_of, goal_of

if TYPE_CHECKING:
    import pandas as pd

    from daskcenter.report.membership import Membership
    from daskcenter.report.sketch import Sketch

FORMAT, VERSION = "daskcenter-result", 3
FILE_NAME = "result.json"
COORDINATES_SUFFIX = ".coordinates.npy"


class NoLabels(InputError, AttributeError):
    """It is an `AttributeError` too, so that `hasattr` and tools that list attributes get an answer."""


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(ResultFields):
    """The chosen centers, their radius, and what is proven about it. `print` gives a summary.

    Attributes
    ----------
    centers
        Row numbers in the input or among the sites, from 0, rising. Fixed centers are among them, and
        existing ones are not.
    fixed, before
        The centers that were fixed, and what they and the existing ones achieve alone: the radius, the
        mean distance, or under the other goals the weight covered. None if that was not measured.
    goal, value, bound
        What was made best ("radius", "centers", "cost", "coverage" or "mean"), the answer's figure for
        it, and a proven bound on the best one. `lower_bound` is 0 unless the goal is the radius. Under the
        goals of a given radius, `radius` is the given one. Under the mean, it is measured.
    order, gaps
        For the greedy method: the new centers as they were picked, and each one's distance to the centers
        before it. With no fixed center, the first gap is infinite. None for other methods.
    radius, radius_exact, unit
        The distance within which all rows but a mass of `z` have a center. If it is not exact, it is
        an upper bound. The unit is "km", "rad", that of a projected geometry, or "" for that of the
        (scaled) columns.
    mean_distance, p90_distance, worst_distance, mean_exact
        The mean, the 90th percentile and the largest of the rows' distances, by weight, without the farthest
        weight `z` and without rows that reach no center. None where the rows could not be measured. If not
        `mean_exact`, they are estimates.
    covered_twice
        Under the goals of a given radius, the weight that has at least two centers within it.
    assignment, loads, capacities, n_diverted
        Under `capacity`: for each row in use the number of its center or None, each center's load and
        capacity, and the number of rows whose center is not their nearest.
    lower_bound, bound_source, ratio
        A proven bound on the optimal radius, what proved `bound`, and the larger of `value` and `bound`
        over the smaller. The ratio is 1 when both are 0, and None when only one is.
    certificate
        The best bound that `daskcenter.verify` can recheck, with its witnesses.
    status, reason, guarantee
        "optimal", "certified" (ratio at most 1 + epsilon), "guaranteed" (the radius is at most
        `guarantee` times the optimum), or "stopped" for `reason`.
    z, n_points, n_sites, n_existing, total_weight
        The outlier mass allowed, the rows used, the sites if they are not the rows, the number of existing
        centers, and under a given radius the weight of all rows.
    passes, rounds, seconds
        The reads of the data, each round's state, and the time.
    columns, coordinates, attributes
        The point columns, each center's values in them, and its values in the input's other columns.
        With over 10,000 centers and over eight million coordinates (for greedy, 1,000 and one million),
        `coordinates` is an array, which `save` writes to a file of its own. It is None in a result that
        was loaded without that file.
    crs
        The coordinate system of the input's geometry, if it has one.
    scaling
        The "mean" and "spread" of each column, if they were scaled.
    usage
        What the centers take of each quota, or of the budget.
    options, notes
        What decided the answer, and what the user should know of how it came about.
    """

    @property
    def labels(self) -> np.ndarray:
        """Each row's position in `centers`, after which come the existing ones, or -1 for an outlier."""
        return self._membership().labels

    @property
    def distances(self) -> np.ndarray:
        """Each row's distance to its center, outliers included."""
        return self._membership().distances

    @property
    def sizes(self) -> np.ndarray:
        """The number of rows with each label from 0."""
        return self._membership().sizes

    def _membership(self) -> Membership:
        """Measure the rows on first use, and then let go of them."""
        if callable(found := vars(self).get("_members")):
            found = vars(self)["_members"] = found()
        if found is None:
            raise NoLabels(
                "a result has labels, distances and sizes only if it was just solved, on rows in memory. "
                "Use daskcenter.assign(result, rows), or out= for a table of assignments."
            )
        return found

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle takes the labels along, and not the input."""
        if "_members" in vars(self):
            with suppress(InputError):  # the input has changed since
                self._membership()
        return {name: value for name, value in vars(self).items() if not callable(value)}

    def to_dict(self) -> dict[str, Any]:
        """Return the result as JSON values."""
        values = _plain(self)
        for state in values["rounds"]:
            state["radius"] = _null_if_infinite(state["radius"])
        if self.gaps:
            values["gaps"] = [_null_if_infinite(gap) for gap in self.gaps]
        # The oldest format that holds this result. Version 2 may leave the coordinates out, number
        # separate sites, or have a given radius. Version 3 may have the mean as its goal, or new options.
        fits_first = isinstance(self.coordinates, list) and not self.n_sites
        return {
            "format": FORMAT,
            "version": max(1 if fits_first else 2, goal_of(self).result_version, _version_of(self.options)),
            **values,
        }

    def to_json(self) -> str:
        """Return the result as JSON, one field to a line."""
        lines = [
            f'  "{name}": {json.dumps(value, allow_nan=False)}' for name, value in self.to_dict().items()
        ]
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON, and an array of coordinates beside it. Each file is whole or absent."""
        if isinstance(self.coordinates, np.ndarray):
            np.save(content := io.BytesIO(), self.coordinates)
            write_atomically(Path(path).with_suffix(COORDINATES_SUFFIX), content.getvalue())
        write_atomically(Path(path), self.to_json().encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Result:
        """Read a saved result, or the one in a folder that `out` wrote."""
        file = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
        try:
            values = json.loads(file.read_bytes())
            if not isinstance(values, dict) or values.get("format") != FORMAT:
                raise ValueError("it does not name that format")
            if values["version"] <= VERSION:
                if isinstance(named := values.get("coordinates"), dict):
                    values["coordinates"] = _coordinates_beside(file, named)
                return cls._from_dict(values)
        except OSError as error:
            raise InputError(f"cannot read the result {file}: {error.strerror}.") from None
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
            raise InputError(
                f"{file} is not a daskcenter result: {error}. Make one with --json or --out."
            ) from None
        raise InputError(f"{file} has result format {values['version']}, which needs a newer daskcenter.")

    @classmethod
    def _from_dict(cls, stored: Mapping[str, Any]) -> Result:
        values = {part.name: stored[part.name] for part in fields(cls) if part.name in stored}
        values["usage"] = [Usage(**item) for item in values.get("usage", [])]
        values["rounds"] = [
            Round(**{**item, "radius": _infinite_if_null(item["radius"])})
            for item in values.get("rounds", [])
        ]
        if isinstance(fixed := values.get("options", {}).get("fixed"), list):  # earlier releases
            values.setdefault("fixed", sorted(fixed))
        if values.get("gaps"):
            values["gaps"] = [_infinite_if_null(gap) for gap in values["gaps"]]
        if proof := values.get("certificate"):
            size = len(proof["rows"])
            defaults = {"counts": [1.0] * size, "reach": [0.0] * size}
            kind = GOALS.get(values.get("goal", ""), Goal).certificate_type
            values["certificate"] = kind(**proof | {n: proof.get(n) or d for n, d in defaults.items()})
        return cls(**values)

    def to_frame(self) -> pd.DataFrame:
        """Return the centers with their columns, indexed by row number. Needs pandas."""
        import pandas as pd

        coordinates = {} if self.coordinates is None else dict(zip(self.columns, coordinates_of(self).T))
        return pd.DataFrame({**self.attributes, **coordinates}, index=pd.Index(self.centers, name="row"))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.to_dict() == other.to_dict()

    def __str__(self) -> str:
        return summary.as_text(self)

    def __repr__(self) -> str:
        return f"<Result: {summary.headline(self)}; {self.status}>"

    def _repr_html_(self) -> str:
        from daskcenter.report.page import as_image

        return summary.as_html(self, as_image(self, vars(self).get("_sketch")))


def with_sketch(result: Result, sketch: Sketch | None) -> Result:
    """Keep some rows for the picture in a notebook. They are no field, and are not saved."""
    object.__setattr__(result, "_sketch", sketch)
    return result


def with_membership(result: Result, measure: Callable[[], Membership]) -> Result:
    """Keep the way to the labels. Like a sketch, they are no field."""
    object.__setattr__(result, "_members", measure)
    return result


def _plain(value: Any) -> Any:
    """Copy a field as JSON values. Unlike `dataclasses.asdict`, this copies a list of numbers in one step."""
    if is_dataclass(value):
        value = {part.name: getattr(value, part.name) for part in fields(value)}
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        is_flat = set(map(type, value)) <= {int, float, str, bool, type(None)}
        return list(value) if is_flat else [_plain(item) for item in value]
    return _checksum(value) if isinstance(value, np.ndarray) else value


def _checksum(coordinates: np.ndarray) -> dict[str, int]:
    """What JSON has in place of an array, so that the file of an earlier result is not taken for it."""
    return {"crc32": zlib.crc32(np.ascontiguousarray(coordinates).data)}


def _coordinates_beside(file: Path, checksum: dict[str, int]) -> np.ndarray | None:
    with suppress(OSError, ValueError, EOFError):
        # Mapped first, which refuses a header that promises more than the file holds.
        coordinates = np.array(np.load(file.with_suffix(COORDINATES_SUFFIX), mmap_mode="r"))
        if _checksum(coordinates) == checksum:
            return coordinates
    return None


def _null_if_infinite(distance: float) -> float | None:
    """JSON has no infinity: the first gap of a traversal, or the radius of a round that measured none."""
    return distance if math.isfinite(distance) else None


def _infinite_if_null(distance: float | None) -> float:
    return math.inf if distance is None else distance


def _version_of(options: dict[str, Any]) -> int:
    """A release that does not know these options would check or assign with other distances."""
    is_matrix = "distances" in options and "pairs" not in options
    return (
        3 if is_matrix or options.keys() & {"length", "oneway", "speed", "snap", "cover", "capacity"} else 1
    )
