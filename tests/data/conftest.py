"""Helpers for reading an input back in full."""

from dataclasses import dataclass

import dask
import numpy as np
import pytest

from daskcenter.data.dataset import Reading, Roles
from daskcenter.data.opening import open_dataset


@dataclass
class Content:
    columns: tuple
    points: np.ndarray
    labels: dict
    numbers: dict
    notes: list


@pytest.fixture(scope="session")
def load():
    """Open a source and read all its parts, with group names in place of codes."""

    def call(source, columns=None, labels=(), numbers=(), arrays=None, block_rows=1000, **reading):
        with open_dataset(source, Roles(columns, labels, numbers), Reading(**reading), arrays) as data:
            parts = data.parts(block_rows)
            lazy = dask.is_dask_collection(parts[0])
            batches = dask.compute(*parts, scheduler="sync") if lazy else [part.read() for part in parts]
            assert np.concatenate([batch.ids for batch in batches]).tolist() == list(range(data.n_rows))
            assert all(b.points.flags.c_contiguous and b.points.dtype == data.dtype for b in batches)
            groups = {name: [*names, None] for name, names in data.labels.items()}
            return Content(
                data.columns,
                np.concatenate([batch.points for batch in batches]),
                {name: [groups[name][code] for b in batches for code in b.labels[name]] for name in labels},
                {name: np.concatenate([b.numbers[name] for b in batches]).tolist() for name in numbers},
                data.notes,
            )

    return call


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, exactly as given."""

    def call(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return call


@pytest.fixture
def small_blocks(monkeypatch):
    """Make the text reader work in small blocks, so that a short file has many."""
    monkeypatch.setattr("daskcenter.data.tables.decoding.BLOCK_BYTES", 512)
    monkeypatch.setattr("daskcenter.data.tables.delimited._HEAD_BYTES", 512)
