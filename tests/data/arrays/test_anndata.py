"""AnnData, written here by its specification of the on-disk format."""

import h5py
import numpy as np
import pytest
import zarr

from daskcenter import solve
from daskcenter.data.dataset import Reading, Roles
from daskcenter.data.opening import open_dataset
from daskcenter.errors import InputError

PCA = np.random.default_rng(0).normal(size=(12, 3)).astype(np.float32)
GAPS = np.arange(12) == 4
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")


def write_cells(root, sparse):
    def put(path, values):
        if isinstance(values, dict):
            root.require_group(path).attrs.update(values)
        elif isinstance(root, h5py.File):
            root[path] = values
        elif isinstance(values, list):
            root.create_array(path, shape=(len(values),), dtype=str)[:] = values
        else:
            root.create_array(path, data=values)

    put("obs", {"encoding-type": "dataframe", "_index": "_index", "column-order": ["type", "reads", "ok"]})
    put("obs/_index", [f"cell{row}" for row in range(12)])
    put("obs/type", {"encoding-type": "categorical"})
    put("obs/type/categories", ["B", "NA", "T"])
    put("obs/type/codes", np.where(GAPS, -1, np.arange(12) % 3).astype("i1"))
    for name, kind, values in (("reads", "integer", np.arange(12)), ("ok", "boolean", np.arange(12) < 6)):
        put(f"obs/{name}", {"encoding-type": f"nullable-{kind}"})
        put(f"obs/{name}/values", values)
        put(f"obs/{name}/mask", GAPS)
    put("obs/batch", np.arange(12) % 2)  # A categorical in the older layout.
    root["obs/batch"].attrs["categories"] = "a reference"
    put("obs/__categories/batch", ["early", "late"])
    put("obsm/X_pca", PCA)
    put("obsm/X_umap", PCA[:, :2])
    put("varm/PCs", np.ones((12, 3)))
    put("X", {"encoding-type": "csr_matrix"} if sparse else np.eye(12))


@pytest.fixture(params=["cells.h5ad", "2.zarr", "3.zarr"])
def cells(request, tmp_path):
    def call(sparse=True):
        path = tmp_path / request.param
        if path.suffix == ".zarr":
            write_cells(zarr.open_group(path, mode="w", zarr_format=int(path.stem)), sparse)
        else:
            with h5py.File(path, "w") as file:
                write_cells(file, sparse)
        return path

    return call


def test_an_embedding_with_the_columns_of_obs(load, cells):
    path = cells()
    content = load(path, None, ("type", "batch"), ("reads", "ok"), points_array="obsm/X_pca", block_rows=5)
    np.testing.assert_array_equal(content.points, PCA)
    assert content.labels["type"] == ["B", "NA", "T", "B", None, "T", *["B", "NA", "T"] * 2]
    assert content.labels["batch"] == ["early", "late"] * 6
    np.testing.assert_array_equal(content.numbers["reads"], np.where(GAPS, np.nan, np.arange(12)))
    np.testing.assert_array_equal(content.numbers["ok"], np.where(GAPS, np.nan, np.arange(12) < 6))
    with open_dataset(path, Roles(), Reading(points_array="obsm/X_pca")) as data:
        table = data.take_table(np.array([5, 4])).to_pydict()
    assert (table["_index"], table["type"]) == (["cell5", "cell4"], ["T", None])

    with pytest.raises(InputError, match=r"'X' in .* sparse .* obsm/X_pca, obsm/X_umap with"):
        load(path)
    with pytest.raises(InputError, match=r"group of arrays\. Choose one of obsm/X_pca"):
        load(path, points_array="obsm")
    with pytest.raises(InputError, match="no column 'type'"):  # These rows are genes.
        load(path, labels=("type",), points_array="varm/PCs")


def test_obs_gives_the_groups_of_a_solve(tmp_path):
    with h5py.File(path := tmp_path / "cells.h5ad", "w") as file:
        write_cells(file, sparse=True)
    found = solve(path, points_array="obsm/X_pca", group="batch", quota=1, epsilon=0)
    assert found.radius == solve(PCA, group=["early", "late"] * 6, quota=1, epsilon=0).radius


def test_a_dense_x_is_the_default_and_says_so(load, cells):
    content = load(cells(sparse=False))
    np.testing.assert_array_equal(content.points, np.eye(12))
    assert any("obsm/X_pca" in note for note in content.notes)
