import json
from dataclasses import fields, replace

import numpy as np
import pytest

import daskcenter
from daskcenter.api.options import NOT_STORED, Options
from daskcenter.cli.solve import command
from daskcenter.errors import InputError


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "how many centers"),
        ({"k": 2, "epsilom": 1}, "Did you mean 'epsilon'"),
        ({"k": 0}, "admits no center"),
        ({"k": 2.5}, "whole number"),
        ({"k": 10**6}, "at most 100,000"),
        ({"k": 2, "z": 1e13}, "at most 1,000,000,000,000"),
        ({"k": 2, "z": 0.01}, "like 1%"),
        ({"k": 2, "z": "100%"}, "under 100%"),
        ({"k": 2, "epsilon": float("nan")}, "--epsilon"),
        ({"k": 2, "metric": "euclidian"}, "Did you mean 'euclidean'"),
        ({"k": 2, "metric": "haversine", "scale": "standard"}, "distort"),
        ({"k": 2, "schedule": "power:2"}, "eta"),
        ({"k": 2, "fixed": "3,3"}, "twice"),
        ({"k": 2, "cost": "c", "budget": 3, "method": "stream"}, "take one constraint"),
        ({"k": 2, "workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "only one"),
        ({"k": 2, "metric": min, "checkpoint": "folder"}, "cannot tell"),
        ({"k": 2, "out": "s3://bucket/out"}, "local path"),
        ({"k": 2, "reading": {}}, "no option 'reading'"),
        ({"k": 2, "header": "no"}, "true or false"),
        ({"k": 2, "sheet": 0}, "sheet must be text"),
        ({"k": 2, "skip_lines": 1.5}, "whole number"),
        ({"k": 2, "storage_options": "anon=true"}, "mapping"),
        ({"quota": 2}, "needs --group"),
        ({"group": "g"}, "needs --quota"),
        ({"group": ["g", "h"], "quota": 2}, "one --quota for each"),
        ({"group": "g", "quota": "proportional"}, "needs -k"),
        ({"group": np.eye(3), "quota": 1}, "1-D array"),
        ({"group": "g", "quota": "1..2", "group_separator": ";"}, "no lower limits"),
        ({"cost": "c"}, "needs --budget"),
        ({"cost": "c", "budget": -1}, "--budget must be"),
    ],
)
def test_wrong_options_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        Options.of(values)


def test_text_and_python_values_give_the_same_options_and_the_record_gives_them_back():
    text = {"k": "4", "z": "1.50%", "columns": "a, b", "quota": ("A=1..2",), "group": ("g",), "fixed": "7,2"}
    python = {
        "k": 4,
        "z": "1.5%",
        "columns": ["a", "b"],
        "quota": {"A": (1, 2)},
        "group": "g",
        "fixed": [7, 2],
    }
    shared = {"schedule": "power:0.25", "delimiter": ";", "missing_values": ["?"]}
    record = Options.of(text | shared).record()
    assert Options.of(python | shared).record() == record
    assert replace(Options.of(json.loads(json.dumps(record)))).record() == record


def test_reading_options_take_text_and_single_values():
    reading = Options.of({"k": 1, "skip_lines": "2", "missing_values": -999}).reading
    assert (reading.skip_lines, reading.missing_values) == (2, ("-999",))


def test_a_coreset_size_that_the_method_ignores_gets_a_note():
    assert "--coreset-size had no effect" in daskcenter.solve(np.eye(3), k=3, coreset_size=2).notes[0]


def test_a_list_of_labels_is_one_column_of_groups():
    (group,) = Options.of({"group": ["a", "b", "a"], "quota": 1}).group
    assert group.tolist() == ["a", "b", "a"]


def test_the_record_holds_no_array_address_or_credential():
    values = {
        "weight": np.ones(3),
        "scheduler": "tcp://me:secret@127.0.0.1:1",
        "storage_options": {"key": "secret"},
    }
    record = Options.of({"k": 1, **values}).record()
    assert record["weight"] == NOT_STORED
    assert "secret" not in json.dumps(record)


def test_every_option_has_a_flag_and_is_in_the_docstring():
    names = {option.name for option in fields(Options)} - {"reading", "exact_columns", "tightens"}
    assert names - {parameter.name for parameter in command.params} == {"matroid", "progress"}
    assert [name for name in names if name not in daskcenter.solve.__doc__] == []
