"""Every route into the solver gives the answer of the clean file."""

import csv
import io

import dask.dataframe as dd
import pandas as pd
import pytest

import daskcenter
from daskcenter.data.ingest import ingest

FLAGS = {"columns": ["x", "y"], "group": "region", "quota": 1, "z": 2}


def european(towns):
    text = io.StringIO()
    csv.writer(text, delimiter=";").writerows(csv.reader(io.StringIO(towns.read_text())))
    path = towns.with_name("european.csv")
    path.write_bytes(("Städte\r\n\r\n" + text.getvalue().replace(".", ",")).encode("utf-16"))
    return path


def stored(towns):
    ingest(towns, towns.with_name("towns.zarr"), chunk_rows=7)
    return towns.with_name("towns.zarr")


def frame(towns):
    return pd.read_csv(towns, keep_default_na=False)


@pytest.mark.parametrize("route", [european, stored, frame, lambda towns: dd.from_pandas(frame(towns), 4)])
def test_the_same_centers(towns, route):
    clean, other = daskcenter.solve(towns, **FLAGS), daskcenter.solve(route(towns), **FLAGS)
    assert (list(other.centers), other.radius) == (list(clean.centers), clean.radius)
