"""word2vec text and FPS fingerprints."""

import numpy as np
import pytest

from daskcenter import InputError
from daskcenter.data.dataset import Roles
from daskcenter.data.opening import open_dataset


def read(text, tmp_path, metric=None):
    (path := tmp_path / "vectors.txt").write_text(text)
    dataset = open_dataset(path, Roles(metric=metric))
    rows = np.arange(dataset.n_rows)
    return dataset.take_table(rows)[0].to_pylist(), dataset.take(rows).points.tolist()


def test_words_are_taken_as_they_are(tmp_path):
    text = '3 2\nthe 0.5 -1e-2 \n" 1 2 \n1990 3 4 \n'
    assert read(text, tmp_path) == (["the", '"', "1990"], [[0.5, -0.01], [1, 2], [3, 4]])
    for wrong, words in [(text.replace("3 2", "4 2"), "cut short"), (text + "x 1\n", "line 5")]:
        with pytest.raises(InputError, match=words):
            read(wrong, tmp_path)


def test_fingerprints_have_their_lowest_bit_first(tmp_path):
    text = "#FPS1\n#num_bits=8\n01\tethanol\n82\tacetic acid\textra\n"
    bits = [[1, 0, 0, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0, 0, 1]]
    assert read(text, tmp_path, "tanimoto") == (["ethanol", "acetic acid"], bits)
    with pytest.raises(InputError, match="line 5"):
        read(text + "zz\tx\n", tmp_path, "tanimoto")


def test_a_point_cloud_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="PLY file"):
        read("ply\nformat ascii 1.0\n", tmp_path)
