"""The Python functions: their signatures, and how their errors name options."""

import inspect
from dataclasses import fields
from importlib.resources import files

import numpy as np
import pytest

from daskcenter import Coreset, InputError, solve, verify
from daskcenter.api.options import ACCESS, NAMES, PROBLEM, Options, names_of
from daskcenter.api.wording import as_keywords

POINTS = np.random.default_rng(0).random((20, 2))


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {one.name: one.default for one in parameters if one.kind is one.KEYWORD_ONLY}


def test_the_signatures_have_every_option():
    assert set(keywords(solve)) == set(NAMES)
    assert set(keywords(verify)) == {*names_of(PROBLEM), *ACCESS}
    assert files("daskcenter").joinpath("py.typed").is_file()


def test_the_defaults_are_those_of_the_options():
    ours, theirs = Options.of(keywords(solve) | {"k": 1}), Options.of({"k": 1})
    assert all(getattr(ours, one.name) == getattr(theirs, one.name) for one in fields(Options))
    assert all(keywords(verify)[name] is None for name in names_of(PROBLEM))


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("--time-limit must be above 0.", "time_limit= must be above 0."),
        ("Leave such rows out with --missing drop.", "Leave such rows out with missing='drop'."),
        ("-k 0 admits no center. Raise -k, or -z.", "k=0 admits no center. Raise k=, or z=."),
        ("--packed-bits does not go with it", "packed_bits=True does not go with it"),
        ("--cost and --budget", "cost= and budget="),
        ("the column '--out' of data/--out.csv", "the column '--out' of data/--out.csv"),
        (
            "Run `daskcenter ingest --missing drop`, or --json.",
            "Run `daskcenter ingest --missing drop`, or --json.",
        ),
        ("the result's -z isn't --seed", "the result's z= isn't seed="),
        ("Name it with --text or --storage-option.", "Name it with text_columns= or storage_options=."),
    ],
)
def test_flags_become_keywords(message, reworded):
    assert as_keywords(message) == reworded


def test_each_interface_names_an_option_its_own_way(cli, towns):
    with pytest.raises(InputError, match=r"^time_limit= must"):
        solve(POINTS, k=2, time_limit=-1)
    with pytest.raises(InputError, match=r"^threads= must"):
        verify(solve(POINTS, k=2), POINTS, threads=0)
    with pytest.raises(InputError, match=r"^time_limit= must"):
        Coreset.build(POINTS).solve(k=2, time_limit=-1)
    with pytest.raises(InputError, match="Did you mean 'time_limit'"):
        solve(POINTS, k=2, timelimit=1)
    assert "--time-limit must" in cli("solve", towns, "-k", 2, "--time-limit", -1).err
