"""`daskcenter ingest`."""

from __future__ import annotations

from typing import Any

import click

from daskcenter.cli.counting import row_counter
from daskcenter.cli.main import note
from daskcenter.cli.reading import reading_options
from daskcenter.errors import printable

_LISTED = 8


@click.command("ingest")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.argument("store", metavar="STORE.zarr")
@click.option("--columns", metavar="A,B", help="The point columns. [default: as for solve]")
@click.option("--group", metavar="COLUMN", multiple=True, help="Store as group codes, which read fastest.")
@click.option("--cost", metavar="COLUMN", help="Store as numbers beside the points.")
@click.option("--weight", metavar="COLUMN", help="Likewise.")
@click.option("--candidates", metavar="COLUMN", help="Likewise; yes and no become 1 and 0.")
@click.option("--chunk-rows", metavar="N", type=int, help="Rows per chunk. [default: 262144, fewer if wide]")
@click.option("--append", is_flag=True, help="Add the inputs that the store does not hold yet.")
@click.option("--overwrite", is_flag=True, help="Replace the store, once the new one is complete.")
@reading_options
def command(
    inputs: tuple[str, ...],
    store: str,
    columns: str | None,
    group: tuple[str, ...],
    chunk_rows: int | None,
    append: bool,
    overwrite: bool,
    **values: Any,
) -> None:
    """Stream tables or arrays into a chunked, checksummed zarr store.

    INPUT is what `solve` reads: a table or array file, a zarr store, a folder, a glob, a URL, or - for
    standard input. All columns are kept, so `solve` can give them other roles later.
    """
    from daskcenter.data.dataset import Reading, Roles
    from daskcenter.data.ingest import ingest

    points = None if columns is None else tuple(name.strip() for name in columns.split(","))
    numbers = [values.pop(role) for role in ("cost", "weight", "candidates")]
    roles = Roles(points, group, tuple(name for name in numbers if name is not None))
    with row_counter() as progress:
        report = ingest(
            inputs,
            store,
            roles,
            Reading(**values),
            append=append,
            overwrite=overwrite,
            chunk_rows=chunk_rows,
            progress=progress,
        )
    for message in report.notes:
        note(message)
    if report.skipped:
        click.echo(f"Skipped {len(report.skipped)} input(s) that the store already holds.")
    listed = ", ".join(report.columns[:_LISTED]) + (", ..." if len(report.columns) > _LISTED else "")
    click.echo(
        printable(f"Wrote {report.new_rows:,} rows; {store} has {report.n_rows:,} (points: {listed}).")
    )
