"""Reading once, with nothing kept."""

import numpy as np
import pandas as pd
import pytest

from daskcenter.data.dataset import Roles
from daskcenter.data.streaming import open_stream
from daskcenter.errors import InputError


def test_batches_are_pulled_one_at_a_time_and_groups_grow():
    pulled = []

    def frames():
        for step in range(3):
            pulled.append(step)
            yield pd.DataFrame({"x": [step, step + 0.5], "g": ["a", f"g{step}"], "site": ["yes", "no"]})

    stream = open_stream(frames(), Roles(None, ("G",), ("site",)))
    assert stream.columns == ("x",)
    for step, batch in enumerate(stream):
        assert pulled[-1] == step
        assert batch.ids.tolist() == [2 * step, 2 * step + 1]
        assert [stream.labels["G"][code] for code in batch.labels["G"]] == ["a", f"g{step}"]
        assert batch.numbers["site"].tolist() == [1, 0]
    assert stream.n_rows == 6
    with pytest.raises(InputError, match="only once"):
        iter(stream)


def test_a_file_and_a_list_of_arrays(save, small_blocks):
    points = np.arange(4000.0).reshape(-1, 2)
    path = save("a,b\n" + "".join(f"{x},{y}\n" for x, y in points))
    for source in (path, np.array_split(points, 5)):
        batches = list(open_stream(source, Roles()))
        assert len(batches) > 1
        np.testing.assert_array_equal(np.concatenate([batch.points for batch in batches]), points)


def test_empty_and_changing_streams():
    with pytest.raises(InputError, match="no rows"):
        open_stream(iter([]), Roles())
    for widths in ((3, 2), (2, 3)):
        with pytest.raises(InputError, match=r"Batch 1 .*column"):
            list(open_stream((np.ones((2, width)) for width in widths), Roles()))
