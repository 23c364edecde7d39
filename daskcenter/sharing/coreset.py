"""The public `Coreset`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from daskcenter.api.options import ACCESS
from daskcenter.api.parsing import whole
from daskcenter.api.wording import in_python
from daskcenter.errors import InputError, suggestion
from daskcenter.report.summary import plural
from daskcenter.result import Result
from daskcenter.sharing import extract
from daskcenter.sharing.building import build_extract
from daskcenter.sharing.solving import solve_extract

_BUILD_OPTIONS = [
    "columns",
    "metric",
    "latitude",
    "missing",
    "group",
    "cost",
    "weight",
    "candidates",
    *ACCESS,
]


class Coreset:
    """A small summary of rows, which can be merged with others and solved without the rows.

    It holds cells. Each has a real row as its anchor, the weight and radius of its members, and members
    that can be centers: one of each group, or the cheapest. `len` counts the cells. Make one with `build`
    or `load`.
    """

    def __init__(self, content: extract.Extract) -> None:
        if not isinstance(content, extract.Extract):
            raise InputError("make a coreset with Coreset.build(source) or Coreset.load(path).")
        self._extract = content

    @classmethod
    @in_python()
    def build(cls, source: Any, /, *, size: int = 4096, site: str = "", **options: Any) -> Coreset:
        """Summarise a source in at most `size` cells.

        Parameters
        ----------
        source
            Anything that `daskcenter.solve` reads.
        site
            A name for this source, by which a result says where its centers are.
        **options
            `columns`, `metric`, `latitude`, `missing`, `weight`, `candidates` and either `group` or `cost`,
            and the options that say where to run and how to read, all as for `daskcenter.solve`.
        """
        for name in options:
            if name in ("k", "z", "quota", "budget", "epsilon"):
                raise InputError(f"a coreset suits any {name}. Give it to Coreset.solve instead.")
            if name == "scale":
                raise InputError("each site would scale by its own rows. Scale them alike beforehand.")
            if name not in _BUILD_OPTIONS:
                raise InputError(f"a coreset has no option {name!r}. {suggestion(name, _BUILD_OPTIONS)}")
        return cls(build_extract(source, whole("size", size, 1), str(site), options))

    def merge(self, *others: Coreset, size: int | None = None) -> Coreset:
        """Return a coreset of all these coresets' rows, which are numbered in this order.

        Nothing is lost unless `size` caps the cells, which widens them.
        """
        if not all(isinstance(other, Coreset) for other in others):
            raise InputError("merge takes coresets. For a list of them, write first.merge(*rest).")
        merged = extract.joined([part._extract for part in (self, *others)])
        return Coreset(merged if size is None else merged.coarsened(whole("size", size, 1)))

    @in_python()
    def solve(
        self,
        *,
        k: int | None = None,
        z: float | str = 0,
        quota: Any = None,
        budget: float | None = None,
        epsilon: float = 0.1,
        time_limit: float | None = None,
        seed: int = 0,
    ) -> Result:
        """Choose centers, with the options of `daskcenter.solve`.

        The result's radius is an upper bound on the radius over all summarised rows, and its lower bound
        holds for their optimum. The attributes "site" and "site_row" say where each center is.
        """
        limits = {"k": k, "z": z, "quota": quota, "budget": budget}
        return solve_extract(
            self._extract, {**limits, "epsilon": epsilon, "time_limit": time_limit, "seed": seed}
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned NumPy archive with no pickle. It appears whole or not at all."""
        extract.write(Path(path), self._extract)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Coreset:
        """Read a saved coreset."""
        return cls(extract.read(Path(path)))

    @property
    def radius(self) -> float:
        """No summarised row is farther than this from its cell's anchor."""
        return self._extract.cells.radius

    @property
    def n_points(self) -> int:
        """The number of rows summarised."""
        return sum(site.used for site in self._extract.sites)

    def __len__(self) -> int:
        return len(self._extract.cells)

    def __repr__(self) -> str:
        rows, sites = plural(self.n_points, "row"), plural(len(self._extract.sites), "site")
        return f"<Coreset: {plural(len(self), 'cell')} of radius {self.radius:.4g}, for {rows} at {sites}>"
