"""AnnData in zarr and HDF5: `obs` holds the columns, and those with categories or gaps take two arrays."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from daskcenter.data.arrays.base import Array, digest, float_type
from daskcenter.data.arrays.container import Container, Entry, joined

OBS = "obs"
# What has one row for each observation. The rows of `varm` and the like are genes.
_BY_OBSERVATION = ("X", "raw/X", "layers", "obsm", "obsp")


def has_obs(container: Container) -> bool:
    obs = container.entry(OBS)
    return obs is not None and obs.is_group and "_index" in obs.attributes


def is_by_observation(path: str) -> bool:
    return any(f"{path}/".startswith(f"{top}/") for top in _BY_OBSERVATION)


def is_sparse(entry: Entry) -> bool:
    return entry.attributes.get("encoding-type") in ("csr_matrix", "csc_matrix")


class CategoricalArray(Array):
    """Codes into a list of names, read as the names. A negative code is a missing value."""

    def __init__(self, codes: Array, categories: Array) -> None:
        self.codes, self.categories = codes, categories
        self.location = getattr(codes, "location", None)
        self.shape, self.dtype, self.chunk_rows = codes.shape, np.dtype(object), codes.chunk_rows

    @cached_property
    def _names(self) -> Any:
        from daskcenter.data import arrow

        return arrow.as_text(self.categories.read(0, self.categories.shape[0]))

    def _named(self, codes: np.ndarray) -> Any:
        from daskcenter.data import arrow

        return self._names.take(arrow.from_numpy(codes, codes < 0))

    def read(self, start: int, stop: int) -> Any:
        return self._named(self.codes.read(start, stop))

    def take(self, ids: np.ndarray) -> Any:
        return self._named(self.codes.take(ids))

    def prepare(self) -> list[str]:
        return self.codes.prepare()

    def fingerprint(self) -> str:
        return digest(self.codes.fingerprint(), self.categories.fingerprint())


class NullableArray(Array):
    """Values, and a mask that is true where they are missing."""

    def __init__(self, values: Array, mask: Array) -> None:
        self.values, self.mask = values, mask
        self.location = getattr(values, "location", None)
        self.shape, self.chunk_rows = values.shape, values.chunk_rows
        self.dtype = float_type(values.dtype) if values.dtype.kind in "iuf" else np.dtype(object)

    def read(self, start: int, stop: int) -> np.ndarray:
        values = self.values.read(start, stop).astype(self.dtype)
        if self.values.dtype == bool:  # Spelled as a column without gaps would be.
            values = np.where(values, "true", "false").astype(object)
        values[self.mask.read(start, stop)] = None if self.dtype == object else np.nan
        return values

    def prepare(self) -> list[str]:
        return self.values.prepare()  # zarr leaves out the chunks of a mask that has no gap.

    def fingerprint(self) -> str:
        return digest(self.values.fingerprint(), self.mask.fingerprint())


def encoded_column(container: Container, path: str, entry: Entry) -> Array | None:
    """Open a column that takes two arrays. Return None for anything else."""
    encoding = str(entry.attributes.get("encoding-type"))
    if entry.is_group and encoding.startswith("nullable-"):
        return NullableArray(container.array(f"{path}/values"), container.array(f"{path}/mask"))
    if entry.is_group and encoding == "categorical":
        codes, categories = f"{path}/codes", f"{path}/categories"
    elif "categories" in entry.attributes:  # As anndata wrote them up to its version 0.7.
        group, _, name = path.rpartition("/")
        codes, categories = path, joined(group, f"__categories/{name}")
    else:
        return None
    if (names := container.entry(categories)) is None:
        return None
    listed = encoded_column(container, categories, names) or container.array(categories)
    return CategoricalArray(container.array(codes), listed)
