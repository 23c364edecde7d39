"""The flags of `Options`, in groups that commands share.

Values stay text here, and unset flags stay None: `Options` holds every default and every check.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _flag(name: str, metavar: str, help: str, **settings: Any) -> Decorator:
    return click.option(name, metavar=metavar, help=help, **settings)


def _together(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


input_argument = click.argument(
    "source",
    metavar="INPUT...",
    nargs=-1,
    required=True,
    callback=lambda _context, _parameter, paths: paths[0] if len(paths) == 1 else list(paths),
)

overwrite_out = click.option("--overwrite", is_flag=True, help="Replace an earlier --out folder.")
block_rows = _flag("--block-rows", "N", "Rows that a task reads at a time. [default: about a million]")
existing_again = _flag("--existing", "FILE", "The existing centers, if the result was solved with any.")

_sites = _flag("--sites", "FILE", "The possible centers, if they are not the rows of INPUT.")
_distances = _flag("--distances", "FILE", "Travel distances: a matrix, or with --pairs a line for each pair.")
_network = _flag(
    "--network", "FILE", "Roads as lines, GraphML or a table of edges. Trips are shortest paths."
)
tables_again = _together(existing_again, _sites, _distances, _network)

siting_options = _together(
    _flag(
        "--radius",
        "R",
        "A given radius: find the fewest centers, or with --cost the cheapest. With -k or --budget, cover "
        "the most.",
    ),
    _flag("--similarity", "S", "The radius, as a least similarity under --metric cosine or tanimoto."),
    _flag("--capacity", "N|COLUMN", "The most load that a center holds. Each row goes whole to one center."),
    _flag("--load", "COLUMN", "What each row takes of a capacity. [default: its weight]"),
    _flag("--cover", "N", "A row is covered only if N centers are within the radius. [default: 1]"),
    _sites,
    _distances,
    _network,
    _flag("--pairs", "FROM,TO,LENGTH", "The columns of --distances or --network, or else of INPUT."),
    _flag("--id", "COLUMN", "Each row's ID, or its node in the network."),
    _flag("--site-id", "COLUMN", "The same for the sites. [default: as --id]"),
    click.option("--directed", is_flag=True, help="Edges and pairs are one-way, from row to center."),
    _flag("--length", "COLUMN", "The lengths of --network. [default: as in --pairs, or of the geometry]"),
    _flag("--oneway", "COLUMN|none", "Each edge's direction: yes, no or -1, or as GIS layers mark it."),
    _flag("--speed", "KMH|COLUMN", "Turn the lengths into minutes. COLUMN,KMH fills the column's gaps."),
    _flag("--snap", "METRES", "Snap places to their nearest node, at most this far. [default: 1000]"),
    _flag(
        "--unit", "NAME", "The unit of the travel distances, such as min, or of the lengths under --speed."
    ),
)

problem_options = _together(
    _flag("-k", "N", "The most centers to choose. With quotas, it caps their total."),
    _flag("-z", "N|P%", "The outliers: rows that may stay uncovered, such as 50 or 1%. [default: 0]"),
    _flag(
        "--goal",
        "NAME",
        "mean: the least mean distance (p-median, k-medoids), with --radius as a cap. [default: radius, or "
        "with --radius centers, cost or coverage]",
    ),
    _flag(
        "--columns", "A,B", "The point columns. [default: a geometry, the vectors, or the numeric columns]"
    ),
    _flag(
        "--metric",
        "NAME",
        "euclidean (default), manhattan, chebyshev, haversine (latitude,longitude; km), angular, "
        "tanimoto (bits), or precomputed (INPUT is a matrix from rows to sites).",
    ),
    _flag("--latitude", "COLUMN", "For haversine: the column of latitudes. [default: found by name]"),
    click.option("--packed-bits", is_flag=True, help="For tanimoto: each value is a byte of eight bits."),
    _flag("--scale", "none|standard", "Give each column a standard deviation of 1. [default: none]"),
    _flag("--missing", "error|drop", "What to do at a row with a missing value. [default: error]"),
    _flag(
        "--group", "COLUMN", "Each row's group. Repeat with --quota to nest, outermost first.", multiple=True
    ),
    _flag(
        "--quota",
        "RULE",
        "Centers per group: 3 (each), A=3,B=5 (others get none), A=2..5,*=1 (ranges; * is all others), "
        "or with -k proportional (to the rows) or balanced (equal shares).",
        multiple=True,
    ),
    _flag("--group-separator", "TEXT", "A row lists several groups, split by this, and fills a slot of one."),
    _flag("--cost", "COLUMN", "Each row's cost as a center."),
    _flag("--budget", "B", "The most that the centers may cost together."),
    _flag(
        "--fixed",
        "ROW,ROW|COLUMN",
        "Rows (from 0) that are centers already, free of quota and budget, or a column that marks them.",
    ),
    _flag("--fixed-id", "ID,ID", "The same, by their IDs in --id or --site-id."),
    _flag("--existing", "FILE", "Centers that are no rows of INPUT, in the same columns. They are free too."),
    _flag("--candidates", "COLUMN", "Only rows marked 1, true or yes here may be centers."),
    _flag("--weight", "COLUMN", "Each row's multiplicity. -z is then a total weight."),
)

method_options = _together(
    _flag(
        "--epsilon",
        "E",
        "Stop once the answer is proven within 1 + E of the optimum. [default: 0.1, and less while cheap]",
    ),
    _flag("--time-limit", "SECONDS", "Return the best answer so far after this long."),
    _flag("--method", "NAME", "certified (default), greedy (farthest-first), mapreduce or stream."),
    _flag("--start", "ROW", "The row that greedy picks first. [default: the first that may be a center]"),
    _flag("--solver", "NAME", "The solver on a coreset: auto (default), lp or cp-sat."),
    _flag("--schedule", "RULE", "How the coreset grows by round: doubling (default) or power:ETA."),
    _flag(
        "--delta",
        "D",
        "For stream: cells are at most 2 + D times as wide as need be. A small D costs memory and time. "
        "[default: 0.5]",
    ),
    _flag("--coreset-size", "N", "For mapreduce and stream: at most N cells, whatever --epsilon asks for."),
    _flag("--seed", "N", "The same seed gives the same centers. [default: 0]"),
)

engine_options = _together(
    _flag("--threads", "N", "Threads in this process, or in each worker. [default: all cores]"),
    _flag("--workers", "N", "Start a local cluster of N processes."),
    _flag("--scheduler", "ADDRESS", "Run on the Dask cluster at this address."),
    _flag("--worker-timeout", "SECONDS", "How long to wait while the cluster has no worker. [default: 60]"),
    _flag("--memory-limit", "SIZE", "Such as 2GB: for the whole run, or for each process of a cluster."),
    block_rows,
)
