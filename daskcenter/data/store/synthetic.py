"""Synthetic stores: overlapping Gaussian clusters of very uneven size, with groups, costs and outliers."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daskcenter.data import limits, names
from daskcenter.data.arrays.base import digest, in_threads, spans
from daskcenter.data.fields import Column, Schema, TypedRows
from daskcenter.data.store.manifest import IngestedInput, Manifest, inventory
from daskcenter.data.store.writer import StoreWriter
from daskcenter.errors import InputError
from daskcenter.files.staging import staged_folder

_SPREAD = 10.0  # The standard deviation of the cluster means. Each cluster's own is 0.5 to 2.
_STRAY_SHARE = 0.1  # Rows whose group is drawn at random instead of following their cluster.


@dataclass(frozen=True)
class Recipe:
    """What to generate. The rows depend on all of this, and not on the size of the chunks."""

    rows: int
    columns: int = 3
    clusters: int = 60
    groups: int = 5
    outliers: int = 0
    sorted: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        ranges = {
            "rows": (1, 2**50),
            "columns": (1, limits.MAX_COLUMNS),
            "clusters": (1, 2**26 // max(self.columns, 1)),
            "groups": (1, limits.MAX_GROUPS),
            "outliers": (0, min(self.rows, 10**7)),
            "seed": (0, 2**64),
        }
        for name, (low, high) in ranges.items():
            if not low <= (value := getattr(self, name)) <= high:
                raise InputError(f"--{name} must be from {low} to {high:,}, not {value:,}.")

    @cached_property
    def _model(self) -> tuple[np.ndarray, ...]:
        """Draw the clusters' means, widths and cumulative shares of the rows, and the outliers' rows."""
        random = np.random.default_rng([self.seed, 0])
        means = random.normal(0, _SPREAD, (self.clusters, self.columns)).astype(np.float32)
        widths = random.uniform(0.5, 2, self.clusters).astype(np.float32)
        shares = np.cumsum(random.lognormal(0, 1.5, self.clusters))
        planted = np.zeros(0, np.int64)
        while len(planted) < self.outliers:  # Not `choice`, which may list all the rows.
            more = random.integers(self.rows, size=self.outliers - len(planted))
            planted = np.arange(self.rows) if self.outliers == self.rows else np.union1d(planted, more)
        return means, widths, shares / shares[-1], planted

    @property
    def _group_type(self) -> np.dtype:
        return np.dtype(np.int8 if self.groups < 100 else np.int32)

    def schema(self) -> Schema:
        points = tuple(names.numbered(self.columns))
        columns = {name: Column(name) for name in points}
        columns["group"] = Column("group", "label", groups=[f"g{code}" for code in range(self.groups)])
        columns["cost"] = Column("cost")
        dtypes = {"group": self._group_type, "cost": np.dtype(np.float32)}
        return Schema(columns, points, np.dtype(np.float32), dtypes)

    def block(self, span: tuple[int, int]) -> TypedRows:
        (start, stop), size = span, span[1] - span[0]
        means, widths, shares, planted = self._model
        random = np.random.default_rng([self.seed, 1, start])
        draws = (np.arange(start, stop) + 0.5) / self.rows if self.sorted else random.random(size)
        cluster = np.searchsorted(shares, draws)
        points = random.standard_normal((size, self.columns), np.float32)
        points *= widths[cluster, None]
        points += means.take(cluster, axis=0)
        far = planted[slice(*np.searchsorted(planted, span))] - start
        directions = random.standard_normal((len(far), self.columns))
        reach = _SPREAD * (math.sqrt(self.columns) + 4) * random.uniform(2, 6, (len(far), 1))
        points[far] = directions / np.linalg.norm(directions, axis=1, keepdims=True) * reach
        group = (np.arange(self.clusters) % self.groups).astype(self._group_type)[cluster]
        stray = np.flatnonzero(random.random(size, np.float32) < _STRAY_SHARE)
        group[stray] = random.integers(self.groups, size=len(stray))
        # Sixteenths are exact in float32, so a sum of costs is what it looks like.
        cost = random.integers(16, 161, size, np.uint8) / np.float32(16)
        return TypedRows(points, {"group": group, "cost": cost})


def generate(
    store: str | os.PathLike[str],
    recipe: Recipe,
    *,
    chunk_rows: int | None = None,
    overwrite: bool = False,
    progress: Callable[[int], None] | None = None,
) -> None:
    """Write the recipe's rows to a new store, in memory that does not grow with their number."""
    manifest = Manifest.new(recipe.schema(), chunk_rows)
    manifest.sources.append(IngestedInput(repr(recipe), digest(recipe), recipe.rows))
    cuts = spans(recipe.rows, 1, Manifest.new(recipe.schema(), None).chunk_rows)
    with staged_folder(store, overwrite, "store", inventory) as stage, StoreWriter(stage, manifest) as writer:
        for block in in_threads(recipe.block, cuts):
            manifest.schema.observe(block)
            writer.add(block)
            if progress:
                progress(manifest.n_rows)
        writer.commit()
