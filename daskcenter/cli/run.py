"""`daskcenter run`."""

from __future__ import annotations

from functools import partial
from typing import Any

import click

from daskcenter.cli.main import fail
from daskcenter.cli.options import engine_options
from daskcenter.doubts import doubts_to
from daskcenter.errors import DaskcenterError

RATIO_TOO_HIGH = 3
BUSY = 75  # EX_TEMPFAIL, which tells a scheduler to try again later


@click.command("run", short_help="Ingest, solve, assign and report, from a job file.")
@click.argument("path", metavar="JOB.toml")
@click.option("--out", metavar="DIR", help="The folder for the store and the runs, in place of the job's.")
@click.option(
    "--log", "style", type=click.Choice(["plain", "json"]), default="plain", help="The log's lines."
)
@click.option("--force", is_flag=True, help="Solve even if nothing has changed.")
@click.option("--check", is_flag=True, help="Check the job file, and stop. The input is not read.")
@engine_options
def command(path: str, style: str, force: bool, check: bool, **overrides: Any) -> int:
    """Add a job's new files to its store, solve, and point OUT/latest at the result.

    If neither the rows nor the options have changed, nothing is solved. Exits with 3 if the ratio is above
    the job's max_ratio, and with 75 if another run of the job has not ended.
    """
    from daskcenter.batch.job import load_job
    from daskcenter.batch.log import Log
    from daskcenter.batch.running import Busy, RatioTooHigh, run_job

    log = Log(as_json=style == "json")
    try:
        job = load_job(path, **overrides)
        if check:
            log("checked", f"{path} is a valid job")
        else:
            with doubts_to(partial(log, "warning")):
                run_job(job, log, force)
    except (DaskcenterError, OSError) as error:
        if style == "json":  # A plain log has the line on standard error, like every command.
            log("error", str(error))
        if not isinstance(error, Busy | RatioTooHigh):
            raise
        return fail(str(error), BUSY if isinstance(error, Busy) else RATIO_TOO_HIGH)
    return 0
