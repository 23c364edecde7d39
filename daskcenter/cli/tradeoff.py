"""`daskcenter tradeoff`."""

from __future__ import annotations

from typing import Any

import click

from daskcenter.cli.main import NO_PLOT, note
from daskcenter.cli.options import block_rows, input_argument, method_options, overwrite_out, problem_options
from daskcenter.cli.reading import reading_options
from daskcenter.methods.schedules import ETAS


@click.command("tradeoff", short_help="Measure rounds against memory for the paper's algorithms.")
@input_argument
@click.option(
    "--eta", metavar="A,B", default=",".join(map(str, ETAS)), show_default=True, help="The power schedules."
)
@click.option("--out", metavar="DIR", required=True, help="Write tradeoff.csv and tradeoff.png here.")
@overwrite_out
@problem_options
@method_options
@click.option("--memory-limit", metavar="SIZE", help="Such as 2GB, for each run.")
@block_rows
@reading_options
def command(source: str | list[str], eta: str, out: str, overwrite: bool, **values: Any) -> None:
    """Run the MapReduce and the streaming algorithm with doubling and with each --eta, and compare them.

    Only a budget has a schedule. Under any other constraint, each algorithm runs once.
    """
    from daskcenter.api.parsing import number
    from daskcenter.api.tradeoff import measure_runs, plan_runs
    from daskcenter.files.staging import staged_folder
    from daskcenter.report.tradeoff import HEADING, Measurement, write_plot, write_table

    runs = plan_runs(source, values, [number("--eta", text) for text in eta.split(",")])
    with staged_folder(out, overwrite, kind="tradeoff") as folder:
        measured: list[Measurement] = []
        for measurement in measure_runs(source, runs):
            click.echo(str(measurement) if measured else f"{HEADING}\n{measurement}")
            measured.append(measurement)
        write_table(folder, measured)
        if not write_plot(folder, measured):
            note(NO_PLOT)
