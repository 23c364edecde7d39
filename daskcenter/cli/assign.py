"""`daskcenter assign`."""

from __future__ import annotations

import sys
from typing import Any

import click

from daskcenter.cli.main import note
from daskcenter.cli.options import engine_options, existing_again, input_argument, overwrite_out
from daskcenter.cli.reading import reading_options


@click.command("assign", short_help="Label new rows with the centers of a result.")
@click.argument("saved", metavar="RESULT")
@input_argument
@click.option("--out", metavar="DIR", required=True, help="Write the assignments and the outliers here.")
@click.option("--out-format", metavar="csv|parquet", help="The format of both tables. [default: csv]")
@overwrite_out
@click.option("--missing", metavar="error|drop", help="At a missing coordinate. [default: as in the result]")
@existing_again
@click.option("--network", metavar="FILE", help="The network, if the result was solved on one.")
@click.option("--id", metavar="COLUMN", help="Each row's ID or node. [default: as in the result]")
@click.option(
    "--centers-from",
    metavar="FILE",
    help="If RESULT has no coordinates: the input that was solved, or its --sites.",
)
@engine_options
@reading_options
def command(saved: str, source: str | list[str], **values: Any) -> None:
    """Give each row its nearest center, with the metric and the scaling of a result.

    RESULT is the output of --json, or an --out folder. INPUT needs the result's point columns, in any order.
    On a network, it needs nodes or places. A row beyond the result's radius is an outlier.
    """
    from daskcenter.api.assigning import write_assignments
    from daskcenter.report.summary import distance, plural
    from daskcenter.result import Result

    result = Result.load(saved)
    assigned, notes = write_assignments(result, source, progress=sys.stderr.isatty(), **values)
    for message in notes:
        note(message)
    click.echo(
        f"Assigned {plural(assigned.rows, 'row')}: {plural(assigned.outliers, 'outlier')} beyond "
        f"{distance(result, result.radius)}. The farthest is {distance(result, assigned.farthest)} away."
    )
