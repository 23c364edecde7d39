"""`daskcenter solve`."""

from __future__ import annotations

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

import click

from daskcenter.cli.main import INTERRUPTED
from daskcenter.cli.options import (
    engine_options,
    input_argument,
    method_options,
    overwrite_out,
    problem_options,
    siting_options,
)
from daskcenter.cli.reading import reading_options
from daskcenter.clock import Clock

if TYPE_CHECKING:
    from daskcenter.result import Result


@click.command("solve", short_help="Choose centers, and prove how good they are.")
@input_argument
@problem_options
@siting_options
@method_options
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, and nothing else.")
@click.option("--out", metavar="DIR", help="Write the result, centers, outliers and assignments here.")
@click.option(
    "--out-format", metavar="csv|parquet|gpkg", help="The format of the tables in --out. [default: csv]"
)
@overwrite_out
@click.option("--quiet", is_flag=True, help="Show no progress on a terminal.")
@click.option("--debug", is_flag=True, help="Log the solver's decisions to standard error.")
@engine_options
@click.option("--dry-run", is_flag=True, help="Print the plan of blocks, threads and memory, and stop.")
@click.option("--checkpoint", metavar="DIR", help="Save each pass here. The same command resumes from them.")
@click.option("--cache", metavar="DIR", help="Keep each block's coreset here, for reruns on a grown store.")
@click.option("--warm-start", metavar="RESULT", help="Start from the centers and witnesses of this result.")
@reading_options
def command(
    source: str | list[str], as_json: bool, quiet: bool, debug: bool, dry_run: bool, **values: Any
) -> int:
    """Choose centers, and prove how close they are to the optimum.

    INPUT is a table or array file, such as CSV, Parquet, .xlsx, .npy or HDF5, a folder or glob of parts,
    a zarr store, a URL, or - for standard input.

    \b
    daskcenter solve cities.csv --columns latitude,longitude --metric haversine \\
        --group continent --quota 3 -z 50
    """
    from daskcenter.api.options import Options
    from daskcenter.api.solving import UnsavedResult, describe_plan, run

    options = Options.of({**values, "progress": not (quiet or debug) and sys.stderr.isatty()})
    if dry_run:
        _print_plan(describe_plan(source, options), as_json)
        return 0
    clock = Clock(options.time_limit)
    try:
        with _debug_log(clock) if debug else nullcontext():
            result = run(source, options, clock=clock)
    except UnsavedResult as error:
        _print_result(error.result, as_json)
        raise
    _print_result(result, as_json)
    return INTERRUPTED if clock.interrupted else 0


@contextmanager
def _debug_log(clock: Clock) -> Iterator[None]:
    """Print the package's log, each line after the seconds that the run has taken."""

    def stamp(record: logging.LogRecord) -> bool:
        record.elapsed = clock.elapsed()
        return True

    logger, handler = logging.getLogger("daskcenter"), logging.StreamHandler(sys.stderr)
    handler.addFilter(stamp)
    handler.setFormatter(logging.Formatter("%(elapsed)8.2f s  %(module)s: %(message)s"))
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _print_result(result: Result, as_json: bool) -> None:
    click.echo(result.to_json() if as_json else str(result), nl=not as_json)


def _print_plan(plan: dict[str, int], as_json: bool) -> None:
    lines = [
        f"{name.replace('_', ' '):<18}" + (f"{value / 1e6:,.0f} MB" if "memory" in name else f"{value:,}")
        for name, value in plan.items()
    ]
    click.echo(json.dumps(plan) if as_json else "\n".join(lines))
