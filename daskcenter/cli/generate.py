"""`daskcenter generate`."""

from __future__ import annotations

from typing import Any

import click

from daskcenter.cli.counting import row_counter
from daskcenter.errors import printable


def _count(text: str | int) -> int:
    """Read 5000, 5_000, 5k, 5e3, 100M or 1B."""
    digits = str(text).strip().replace("_", "")
    factor = {"k": 10**3, "m": 10**6, "b": 10**9}.get(digits[-1:].lower(), 1)
    try:
        value = round(float(digits if factor == 1 else digits[:-1]) * factor, 3)
        if value.is_integer():
            return int(value)
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a whole number such as 5000, 5k, 100M or 1B.")


@click.command("generate", context_settings={"show_default": True})
@click.argument("store", metavar="STORE.zarr")
@click.option("--rows", metavar="N", type=_count, default="1M", help="Such as 5000, 100M or 1B.")
@click.option("--columns", metavar="D", default=3, help="Point columns: x0, x1, ...")
@click.option("--clusters", metavar="N", default=60, help="Gaussian clusters; three times k is a hard case.")
@click.option("--groups", metavar="N", default=5, help="Groups g0, g1, ... that mostly follow the clusters.")
@click.option("--outliers", metavar="N", type=_count, default="0", help="Rows planted far from all clusters.")
@click.option("--sorted", is_flag=True, help="Order the rows by cluster instead of shuffling them.")
@click.option("--seed", metavar="N", default=0, help="The same seed gives the same rows.")
@click.option(
    "--chunk-rows", metavar="N", type=_count, help="Rows per chunk. [default: 262144, fewer if wide]"
)
@click.option("--overwrite", is_flag=True, help="Replace the store, once the new one is complete.")
def command(store: str, chunk_rows: int | None, overwrite: bool, **settings: Any) -> None:
    """Write a synthetic store of any size, with float32 points and the columns `group` and `cost`."""
    from daskcenter.data.store.synthetic import Recipe, generate

    recipe = Recipe(**settings)
    with row_counter() as progress:
        generate(store, recipe, chunk_rows=chunk_rows, overwrite=overwrite, progress=progress)
    click.echo(printable(f"Wrote {recipe.rows:,} rows to {store}."))
