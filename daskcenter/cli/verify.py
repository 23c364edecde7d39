"""`daskcenter verify`."""

from __future__ import annotations

import sys
from typing import Any

import click

from daskcenter.cli.main import FAILED
from daskcenter.cli.options import engine_options, input_argument, tables_again
from daskcenter.cli.reading import reading_options


@click.command("verify", short_help="Recheck a result against its input.")
@click.argument("result", metavar="RESULT")
@input_argument
@tables_again
@click.option("--fixed", metavar="ROW,ROW|COLUMN", help="The fixed rows. [default: as in the result]")
@engine_options
@reading_options
def command(result: str, source: str | list[str], **values: Any) -> int:
    """Recheck a result's feasibility, coordinates, value and certificate against its input.

    RESULT is the output of --json, or an --out folder. It holds the flags that it was solved with.
    Exits with 1 if a claim is false.
    """
    from daskcenter.api.verifying import verdict_on

    verdict = verdict_on(result, source, {**values, "progress": sys.stderr.isatty()})
    click.echo(str(verdict))
    return 0 if verdict else FAILED
