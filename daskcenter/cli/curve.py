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


@click.command("curve", short_help="Show what more centers, money or distance buy.")
@input_argument
@click.option("--out", metavar="DIR", help="Write curve.csv, with each answer's centers, and curve.png here.")
@overwrite_out
@problem_options
@siting_options
@method_options
@engine_options
@reading_options
def command(source: str | list[str], out: str | None, overwrite: bool, **values: Any) -> int:
    """Solve for several values of -k, --radius or --budget, and print what each step gains.

    Give one of them as 0..10, as 10..100:10 with a step, or as 5,10,20. --epsilon and --time-limit hold
    for each value.
    """
    from daskcenter.api.curve import trace
    from daskcenter.clock import Clock
    from daskcenter.files.staging import staged_folder
    from daskcenter.report.curve import as_text, write_plot, write_table

    clock = Clock()
    with staged_folder(out, overwrite, kind="curve") if out else nullcontext() as folder:
        curve = trace(source, {**values, "progress": sys.stderr.isatty()}, clock)
        click.echo(as_text(curve))
        for point in [point for point in curve.points if point.refusal][-1:]:
            note(f"at {curve.option} {point.setting:,.12g}, {point.refusal}")
        if folder is not None:
            write_table(folder, curve)
            if not write_plot(folder, curve):
                note(NO_PLOT)
    if clock.interrupted:
        note("interrupted: the table has only the values that were solved by then.")
    return INTERRUPTED if clock.interrupted else 0
