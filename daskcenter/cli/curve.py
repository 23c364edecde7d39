"""`daskcenter curve`."""

from __future__ import annotations

import sys
from contextlib import nullcontext
from typing import Any

import click

from daskcenter.cli.main import INTERRUPTED, NO_PLOT, note
from daskcenter.cli.options import (
    engine_options,
    input_argument,
    method_options,
    overwrite_out,
    problem_options,
    siting_options,
)
from daskcenter.cli.reading import reading_options


@click.command("curve", short_help="Show what each further center buys.")
@input_argument
@click.option("--out", metavar="DIR", help="Write curve.csv, with each k's centers, and curve.png here.")
@overwrite_out
@problem_options
@siting_options
@method_options
@engine_options
@reading_options
def command(source: str | list[str], out: str | None, overwrite: bool, **values: Any) -> int:
    """Print the radius and its bound for several values of k, or with --radius the coverage.

    Give -k as 2..10, as 10..100:10 with a step, or as 5,10,20. --epsilon and --time-limit hold for each.
    """
    from daskcenter.api.curve import trace
    from daskcenter.clock import Clock
    from daskcenter.files.staging import staged_folder
    from daskcenter.report.curve import as_text, write_plot, write_table

    clock = Clock()
    with staged_folder(out, overwrite, kind="curve") if out else nullcontext() as folder:
        points = trace(source, {**values, "progress": sys.stderr.isatty()}, clock)
        click.echo(as_text(points))
        if folder is not None:
            write_table(folder, points)
            if not write_plot(folder, points):
                note(NO_PLOT)
    if clock.interrupted:
        note("interrupted: the table has only the values of k that were solved by then.")
    return INTERRUPTED if clock.interrupted else 0
