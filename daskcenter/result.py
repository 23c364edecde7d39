"""The answer of a run, and its file format."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from daskcenter.certificate.record import Certificate
from daskcenter.errors import InputError
from daskcenter.files.staging import write_atomically
from daskcenter.methods.run import Round
from daskcenter.report import summary
from daskcenter.validation import check_types

if TYPE_CHECKING:
    import pandas as pd

FORMAT, VERSION = "daskcenter-result", 1
FILE_NAME = "result.json"
STATUSES = ("optimal", "certified", "guaranteed", "stopped")


@dataclass(frozen=True)
class Usage:
    """How much of one limit the centers take: a group's quota, the total, or the budget."""

    name: str
    used: float
    lower: float
    upper: float | None


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """The chosen centers, their radius, and what is proven about it. `print` gives a summary.

    Attributes
    ----------
    centers
        Row numbers in the input, from 0, rising. Fixed centers are among them.
    order, gaps
        For the greedy method: the new centers as they were picked, and each one's distance to the centers
        before it. With no fixed center, the first gap is infinite. None for other methods.
    radius, radius_exact, unit
        The distance within which all rows but a mass of `z` have a center. If it is not exact, it is
        an upper bound. The unit is "km", "rad", or "" for that of the (scaled) columns.
    lower_bound, bound_source, ratio
        A proven bound on the optimal radius, what proved it, and the radius over it. The ratio is 1
        when both are 0, and None when only the bound is.
    certificate
        The best bound that `daskcenter.verify` can recheck, with its witnesses.
    status, reason, guarantee
        "optimal", "certified" (ratio at most 1 + epsilon), "guaranteed" (the radius is at most
        `guarantee` times the optimum), or "stopped" for `reason`.
    z, n_points, passes, rounds, seconds
        The outlier mass allowed, the rows used, the reads of the data, each round's state, the time.
    columns, coordinates, attributes
        The point columns, each center's values in them, and its values in the input's other columns.
    scaling
        The "mean" and "spread" of each column, if they were scaled.
    usage
        What the centers take of each quota, or of the budget.
    options, notes
        What decided the answer, and what the user should know of how it came about.
    """

    centers: list[int]
    order: list[int] | None = None
    gaps: list[float] | None = None
    radius: float
    radius_exact: bool = True
    unit: str = ""
    lower_bound: float
    bound_source: str
    ratio: float | None
    status: str
    reason: str | None = None
    guarantee: float | None = None
    z: float
    n_points: int
    passes: int
    seconds: float
    rounds: list[Round] = field(default_factory=list)
    columns: list[str]
    coordinates: list[list[float]]
    attributes: dict[str, list[Any]] = field(default_factory=dict)
    scaling: dict[str, list[float]] | None = None
    usage: list[Usage] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    certificate: Certificate | None = None

    def __post_init__(self) -> None:
        check_types(self)
        k, width, proof = len(self.centers), len(self.columns), self.certificate
        witness_lists: list[list[Any]] = (
            [] if proof is None else [proof.rows, proof.weights, proof.counts, proof.reach]
        )
        order = self.order or []
        scales = {name: len(values) for name, values in (self.scaling or {}).items()}
        rules = {
            "a center is listed twice": len(set(self.centers)) == k,
            "it has no center, or a negative row number": k > 0 and min(self.centers) >= 0,
            "the order lists a row twice, or one that is no center": (
                len(set(order) & set(self.centers)) == len(order)
            ),
            "the gaps do not match the order": len(self.gaps or []) == len(order),
            "a radius or bound is negative or infinite": all(
                0 <= value < math.inf for value in (self.radius, self.lower_bound, self.z)
            ),
            f"the status is none of {', '.join(STATUSES)}": self.status in STATUSES,
            "the coordinates do not match the centers": [len(row) for row in self.coordinates] == [width] * k,
            "the attributes do not match the centers": all(len(v) == k for v in self.attributes.values()),
            "the scaling does not match the columns": scales in ({}, {"mean": width, "spread": width}),
            "the certificate's lists differ in length": len({len(items) for items in witness_lists}) <= 1,
        }
        for problem, holds in rules.items():
            if not holds:
                raise ValueError(problem)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as JSON values."""
        values = asdict(self)
        for state in values["rounds"]:
            state["radius"] = _null_if_infinite(state["radius"])
        values["gaps"] = self.gaps and [_null_if_infinite(gap) for gap in self.gaps]
        return {"format": FORMAT, "version": VERSION, **values}

    def to_json(self) -> str:
        """Return the result as JSON, one field to a line."""
        lines = [
            f'  "{name}": {json.dumps(value, allow_nan=False)}' for name, value in self.to_dict().items()
        ]
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON. The file appears whole or not at all."""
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
        if values.get("gaps"):
            values["gaps"] = [_infinite_if_null(gap) for gap in values["gaps"]]
        if proof := values.get("certificate"):
            size = len(proof["rows"])
            defaults = {"counts": [1.0] * size, "reach": [0.0] * size}
            values["certificate"] = Certificate(**proof | {n: proof.get(n) or d for n, d in defaults.items()})
        return cls(**values)

    def to_frame(self) -> pd.DataFrame:
        """Return the centers with their columns, indexed by row number. Needs pandas."""
        import pandas as pd

        coordinates = dict(zip(self.columns, zip(*self.coordinates)))
        return pd.DataFrame({**self.attributes, **coordinates}, index=pd.Index(self.centers, name="row"))

    def __str__(self) -> str:
        return summary.as_text(self)

    def __repr__(self) -> str:
        return f"<Result: {summary.headline(self)}; {self.status}>"

    def _repr_html_(self) -> str:
        return summary.as_html(self)


def _null_if_infinite(distance: float) -> float | None:
    """JSON has no infinity: the first gap of a traversal, or the radius of a round that measured none."""
    return distance if math.isfinite(distance) else None


def _infinite_if_null(distance: float | None) -> float:
    return math.inf if distance is None else distance


def ratio_of(radius: float, lower_bound: float) -> float | None:
    if lower_bound == 0:
        return 1.0 if radius == 0 else None
    return radius / lower_bound
