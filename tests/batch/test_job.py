import click
import pytest

from daskcenter.batch.job import load_job
from daskcenter.cli.solve import command as solve_command

HEAD = 'input = "a.csv"\nout = "site"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "[solve]\nk = 2\nepsilom = 0.1", "Did you mean 'epsilon'?"),
        (HEAD + "max_ration = 2\n[solve]\nk = 2", "Did you mean 'max_ratio'?"),
        (HEAD + "[slove]\nk = 2", "Did you mean 'solve'?"),
        (HEAD + "k = 2", "Move it below [solve]"),
        (HEAD + "[solve]\nk = 2\nkeep = 3", "Move it to the top"),
        (HEAD + "[solve]\nk = 2\ncache = 'c'", "sets that itself"),
        (HEAD + "[solve]\nk = 2.5", "whole number"),
        (HEAD + "[solve]\nk = 2\nweight = [1, 2]", "weight must be a name"),
        (HEAD + "[solve]\nk = 2\ngroup = [1, 2, 3]\nquota = 1", "group must be"),
        (HEAD + "[solve]\nk = 2\ntime-limit = 1\ntime_limit = 2", "twice"),
        (HEAD + "[solve]\nk = 2\n[tradeoff]\netas = 1", "Did you mean 'eta'?"),
        (HEAD + "max_ratio = 0.1\n[solve]\nk = 2", "at least 1"),
        (HEAD + "solve = 3", "must be a table"),
        (HEAD, "say how many centers"),
        (HEAD + "version = 2", "newer daskcenter"),
        ('out = "site"', "input must name"),
        ('input = "a.csv"', "out must name"),
        ("input = ", "not a TOML file"),
    ],
)
def test_a_wrong_job_is_one_line_and_no_work(tmp_path, cli, text, message):
    (tmp_path / "job.toml").write_text(text)
    finished = cli("run", tmp_path / "job.toml")
    assert (finished.code, finished.err.count("\n")) == (2, 1)
    assert message in finished.err
    assert not (tmp_path / "site").exists()


def test_every_flag_of_solve_is_a_key_unless_the_job_decides_it(tmp_path, cli):
    flags = {
        option.opts[0].lstrip("-") for option in solve_command.params if isinstance(option, click.Option)
    }
    refused = set()
    for flag in flags:
        (tmp_path / "job.toml").write_text(f"{HEAD}[solve]\n{flag} = 1")
        if "has no key" in cli("run", tmp_path / "job.toml", "--check").err:
            refused.add(flag)
    assert refused == {"json", "quiet", "debug", "dry-run", "out", "overwrite", "cache", "warm-start"}


def test_the_stored_job_still_loads_with_paths_beside_it(fixtures):
    job = load_job(fixtures / "job-v1.toml")
    assert job.inputs == [str(fixtures / "first.csv"), str(fixtures / "incoming/*.csv")]
    assert (job.out, job.max_ratio, job.keep, job.chunk_rows) == (fixtures / "site", 1.2, 7, 1000)
    assert job.options.quota == ({"north": (1, 2), "NA": (0, 1)},)
    assert (job.options.z, job.options.time_limit, job.options.reading.delimiter) == ("1%", 60, ";")
    assert [run["method"] for run in job.comparisons] == ["stream"]


def test_a_flag_says_where_to_run_in_place_of_the_file(tmp_path):
    (tmp_path / "job.toml").write_text(HEAD + "[solve]\nk = 2\nworkers = 2")
    options = load_job(tmp_path / "job.toml", scheduler="tcp://127.0.0.1:8786").options
    assert (options.workers, options.scheduler) == (None, "tcp://127.0.0.1:8786")
