"""The flags that say how to read an input."""

import click
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daskcenter.cli.reading import reading_options
from daskcenter.data.dataset import Reading


@click.command()
@reading_options
def parse(**values):
    return Reading(**values)


def parsed(*arguments):
    return parse.main(arguments, standalone_mode=False)


def test_every_flag_reaches_its_field():
    assert parsed() == Reading()
    line = (
        "--delimiter tab --encoding cp1250 --decimal , --no-header --skip-lines 2 --sheet S --missing-value ?"
    )
    line += ' --text id --points-array X --storage-option anon=True --storage-option more={"a":1}'
    options = {"anon": True, "more": {"a": 1}}
    assert parsed(*line.split()) == Reading(
        "tab", "cp1250", ",", False, 2, "S", ("?",), ("id",), "X", options
    )


@given(st.text("0123456789=/+eE.x"))
def test_a_secret_stays_text(secret):
    assert parsed("--storage-option", f"secret={secret}").storage_options == {"secret": secret}


@pytest.mark.parametrize(
    "flag",
    ["--decimal=;", "--skip-lines=-1", "--delimiter=ab", "--storage-option=hush", "--storage-option=a={hush"],
)
def test_a_bad_value_names_its_flag_and_no_secret(cli, towns, flag):
    done = cli("info", towns, flag)
    assert (done.code, flag.split("=")[0] in done.err, "hush" in done.err) == (2, True, False)
