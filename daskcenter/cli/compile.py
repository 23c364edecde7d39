"""`daskcenter compile`."""

from __future__ import annotations

import click

from daskcenter.errors import DaskcenterError


@click.command("compile", short_help="Compile all kernels now, so that no run has to.")
def command() -> None:
    """Compile all kernels for this kind of processor, and cache them.

    Run it when you build a container image, or on each machine of a cluster. The cache lies beside the
    package, or in NUMBA_CACHE_DIR if that is set.
    """
    from daskcenter.api.compiling import compile_all
    from daskcenter.compiled import on_compiling

    count = 0

    def tell(is_cached: bool) -> None:
        nonlocal count
        if not is_cached:
            raise DaskcenterError("no folder can hold the kernels. Set NUMBA_CACHE_DIR to a writable one.")
        if not count:
            click.echo("Compiling the kernels, which takes a minute or two.", err=True)
        count += 1

    with on_compiling(tell):
        compile_all()
    click.echo("The kernels are compiled." if count else "The kernels were compiled already.")
