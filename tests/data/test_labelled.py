"""Which column of a distance matrix in a table names its rows."""

import io

import numpy as np
import pandas as pd
import pytest

from daskcenter.data.dataset import Reading
from daskcenter.data.travel.labelled import read_labelled


def read(source, **reading):
    found = read_labelled(source, None, Reading(**reading), [], lambda entries: None)
    return found.values.tolist(), found.rows and found.rows.to_pylist(), found.columns.to_pylist()


@pytest.mark.parametrize("first", ["id", "", "from"])
def test_a_frame_of_numbers_has_the_row_labels_of_its_file(save, first):
    text = f"{first},10,20\n10,0,3\n20,2,0\n"
    expected = [[0, 3], [2, 0]], ["10", "20"], ["10", "20"]
    assert read(pd.read_csv(io.StringIO(text))) == read(save(text), header=True) == expected


def test_a_site_that_is_called_like_an_id_stays_a_site():
    assert read(pd.DataFrame({"ID": [1, 2], "WA": [3, 4]}, ["a", "b"]))[1:] == (["a", "b"], ["ID", "WA"])
    assert read(pd.DataFrame({"ID": [0, 2], "WA": [2, 0]}))[2] == ["ID", "WA"]


@pytest.mark.parametrize(("mark", "value"), [("∞", np.inf), ("inf", np.inf), (2**63 - 1, 2.0**63)])
def test_a_mark_for_no_way_does_not_make_the_first_column_labels(save, mark, value):
    assert read(save(f"A,B\n0,{mark}\n{mark},0\n1,2\n")) == (
        [[0, value], [value, 0], [1, 2]],
        None,
        ["A", "B"],
    )


def test_missing_values_are_unreachable_in_a_frame_of_numbers():
    frame = pd.DataFrame({"A": [1, 9999], "B": [np.nan, 4]})
    assert read(frame, missing_values=[9999])[0] == [[1, np.inf], [np.inf, 4]]
