"""`solve`, `verify` and `assign`, with the signatures that editors and type checkers see."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, Never, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from daskcenter.api.options import ACCESS, Options
from daskcenter.api.solving import run
from daskcenter.api.verifying import Verdict, verdict_on
from daskcenter.api.wording import in_python
from daskcenter.data.sources import is_networkx
from daskcenter.errors import InputError, suggestion
from daskcenter.report.membership import Membership
from daskcenter.result import Result

Table: TypeAlias = Any
"""An array, a DataFrame, a graph, a path or a URL. No union can name the optional libraries."""
Location: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Sequence[str]
Column: TypeAlias = str | ArrayLike
Quota: TypeAlias = int | str | Mapping[Any, int | tuple[int, int | None]]
Distance: TypeAlias = Callable[[np.ndarray, np.ndarray], float]


def solve(
    source: Table,
    /,
    *,
    k: int | str | None = None,
    z: float | str = 0,
    goal: Literal["radius", "mean", "centers", "cost", "coverage"] | None = None,
    columns: Names | None = None,
    metric: str | Distance | None = None,
    latitude: str | None = None,
    packed_bits: bool = False,
    scale: Literal["none", "standard"] = "none",
    missing: Literal["error", "drop"] = "error",
    group: Column | Sequence[Column] | None = None,
    quota: Quota | Sequence[Quota] | None = None,
    group_separator: str | None = None,
    cost: Column | None = None,
    budget: float | str | None = None,
    matroid: Callable[[list[int]], bool] | None = None,
    fixed: Column | None = None,
    fixed_id: str | Iterable[str | int] | None = None,
    existing: Table = None,
    candidates: Column | None = None,
    weight: Column | None = None,
    radius: float | str | None = None,
    similarity: float | None = None,
    cover: int | str | None = None,
    capacity: float | Column | None = None,
    load: Column | None = None,
    sites: Table = None,
    distances: Table = None,
    network: Table = None,
    pairs: Names | None = None,
    id: str | None = None,
    site_id: str | None = None,
    directed: bool = False,
    length: str | None = None,
    oneway: str | None = None,
    speed: float | str | tuple[str, float] | None = None,
    snap: float | None = None,
    unit: str | None = None,
    epsilon: float | str | None = None,
    time_limit: float | str | None = None,
    method: Literal["certified", "greedy", "mapreduce", "stream"] = "certified",
    start: int | None = None,
    solver: Literal["auto", "lp", "cp-sat"] = "auto",
    schedule: str | Callable[[int, int], int] = "doubling",
    seed: int = 0,
    delta: float = 0.5,
    coreset_size: int | None = None,
    checkpoint: Location | None = None,
    cache: Location | None = None,
    warm_start: Result | Location | None = None,
    out: Location | None = None,
    out_format: Literal["csv", "parquet", "gpkg"] = "csv",
    overwrite: bool = False,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    worker_timeout: float | None = None,
    memory_limit: int | str | None = None,
    block_rows: int | None = None,
    progress: bool = False,
    delimiter: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    skip_lines: int | None = None,
    sheet: str | None = None,
    missing_values: Names | None = None,
    text_columns: Names | None = None,
    points_array: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
    **unknown: Never,
) -> Result:
    """Choose rows as centers so that all but `z` rows lie close to one, and bound the optimal radius.

    Every option but `matroid` and `progress` is also a flag of `daskcenter solve`, and takes its text too.

    Parameters
    ----------
    source
        A NumPy, Dask or zarr array, a pandas, polars or Dask DataFrame, a path or URL, an iterator
        of batches, or a NetworkX graph.
    k : int
        The most centers. With quotas, it caps their total.
    z : float or str, default 0
        The outliers: a count, a total weight, or a share such as "1%".
    goal : str, optional
        "mean" makes the mean distance least (p-median, k-medoids), and `radius` then caps the trips. By
        default the other options decide: "radius", or with a given one "centers", "cost" or "coverage".
    columns : list of str
        The point columns. By default a geometry, a column of vectors, or the numeric columns.
    metric : str or callable, default "euclidean"
        Or "manhattan", "chebyshev", "haversine" (degrees in, km out), "angular" (radians),
        "tanimoto" (bits), "precomputed" (`source` is a matrix), or a true metric on two 1-D
        arrays. For a geometry, its CRS decides the default.
    latitude : str
        For "haversine", the column of latitudes, where the names do not tell.
    packed_bits : bool
        For "tanimoto": each value is a byte of eight bits, as from `numpy.packbits`.
    scale : {"none", "standard"}
        "standard" gives each column a standard deviation of 1.
    missing : {"error", "drop"}
        What to do at a row with a missing value.
    group, quota
        A column, and 3 (each), {"A": 3, "B": (2, 5), "*": 1}, "proportional" or "balanced". For nested
        quotas, a list of each, outermost first. Like every column, `group` is a name or a 1-D array.
    group_separator : str
        Splits each group cell into several groups. A center fills a slot of one of them.
    cost, budget
        A column, and the most that the centers may cost together.
    matroid : callable
        Says whether a list of row numbers is independent.
    fixed : list of int, boolean mask or str
        Rows that are centers already, free of quota and budget, or a column that marks them.
    fixed_id : list
        The same, by their IDs in `id` or `site_id`.
    existing : array, DataFrame or path
        Centers that are no rows of `source`, in the same columns. They are free too, and are not listed.
    candidates, weight
        Columns that mark the rows that may be centers, and that give multiplicities.
    radius : float
        A given radius. Alone, it asks for the fewest centers, or with `cost` the cheapest. With `k` or
        `budget`, it asks for the most weight within it.
    similarity : float
        The radius, as the least cosine or Tanimoto similarity of a row to its center.
    cover : int, default 1
        The centers that a row needs within the radius. Its distance is then that to the last of them.
    capacity, load
        The most load that a center holds, as a number or a column of the sites, and the column of the rows'
        loads, by default their weights. Each row goes whole to one center, which `assignment` names.
    sites : array, DataFrame or path
        The possible centers, where they are not the rows. Group, cost, candidates and fixed are its columns.
    distances, network, pairs, directed
        A table of travel distances or of edges, and its three columns: start, end and length. With `pairs`
        alone, `source` is the table. Without, `distances` is a matrix, and `network` a layer of lines, a
        GraphML file, a SciPy sparse graph or a NetworkX graph.
    length, oneway, speed
        A network's columns of lengths, of one-way marks, and of km/h. `speed` may be a number, or a column
        and a number for its gaps, and turns lengths into minutes.
    snap : float, default 1000
        The most metres from a place to its nearest node. If given, IDs are not taken for nodes.
    unit : str
        The unit of the travel distances, or of the lengths that `speed` divides.
    id, site_id : str
        The columns with the IDs of rows and of sites.
    epsilon : float, optional
        Stop once the answer is proven to be within 1 + epsilon of the optimum. By default, prove 1.1
        and go on while that is cheap.
    time_limit : float
        Seconds after which to return the best answer so far. Ctrl-C and SIGTERM do the same.
    method : {"certified", "greedy", "mapreduce", "stream"}
    start : int
        The row that "greedy" picks first. By default, the first that may be a center.
    solver : {"auto", "lp", "cp-sat"}
    schedule, delta, coreset_size, seed
        How tau grows ("doubling", "power:ETA", or a function of tau and n), the streaming
        algorithm's slack, a cap on the coreset, and the seed of all random choices.
    threads, workers, scheduler
        Threads of this process, a local cluster's size, or a Dask Client, cluster or address. By
        default, the current Client if there is one, and else a thread for each core.
    worker_timeout : float, default 60
        Seconds to wait while the cluster has no worker.
    memory_limit, block_rows
        Bytes or text such as "2GB", and the rows that a task reads at a time.
    checkpoint, cache, warm_start
        A folder to resume from, a folder of block coresets, and an earlier Result to start from.
    out, out_format, overwrite
        A folder for the result and the tables of centers, outliers and assignments, or a GeoPackage.
    progress : bool, default False
        Show a live line on standard error.
    delimiter, encoding, decimal, header, sheet, storage_options, ...
        How to read a file or URL, where detection is not enough.

    Raises
    ------
    InputError
        If an option or the data is wrong.
    DaskcenterError
        If the run cannot go on, such as on a cluster that cannot see the input.
    """
    options = _keywords(locals(), "source")
    with in_python():
        return run(source, Options.of(options))


def verify(
    result: Result | Location,
    source: Table,
    /,
    *,
    k: int | str | None = None,
    z: float | str | None = None,
    goal: str | None = None,
    columns: Names | None = None,
    metric: str | Distance | None = None,
    latitude: str | None = None,
    packed_bits: bool | None = None,
    scale: Literal["none", "standard"] | None = None,
    missing: Literal["error", "drop"] | None = None,
    group: Column | Sequence[Column] | None = None,
    quota: Quota | Sequence[Quota] | None = None,
    group_separator: str | None = None,
    cost: Column | None = None,
    budget: float | str | None = None,
    matroid: Callable[[list[int]], bool] | None = None,
    fixed: Column | None = None,
    fixed_id: str | Iterable[str | int] | None = None,
    existing: Table = None,
    candidates: Column | None = None,
    weight: Column | None = None,
    radius: float | str | None = None,
    similarity: float | None = None,
    cover: int | str | None = None,
    capacity: float | Column | None = None,
    load: Column | None = None,
    sites: Table = None,
    distances: Table = None,
    network: Table = None,
    pairs: Names | None = None,
    id: str | None = None,
    site_id: str | None = None,
    directed: bool | None = None,
    length: str | None = None,
    oneway: str | None = None,
    speed: float | str | tuple[str, float] | None = None,
    snap: float | None = None,
    unit: str | None = None,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    worker_timeout: float | None = None,
    memory_limit: int | str | None = None,
    block_rows: int | None = None,
    progress: bool = False,
    delimiter: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    skip_lines: int | None = None,
    sheet: str | None = None,
    missing_values: Names | None = None,
    text_columns: Names | None = None,
    points_array: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
    **unknown: Never,
) -> Verdict:
    """Recheck a result's feasibility, coordinates, gaps, radius and certificate against its whole source.

    Parameters
    ----------
    result
        A Result, its file, or an `out` folder. It holds the options that it was solved with.
    source
        The same input as `solve` had.
    k, z, threads, delimiter, ...
        Where to run and how to read, as for `solve`, and again any other table, array or function
        that `solve` was given. An option of the problem replaces the recorded one.
    """
    options = _keywords(locals(), "result", "source")
    with in_python():
        return verdict_on(result, source, options)


def assign(
    result: Result | Location,
    rows: Table,
    /,
    *,
    existing: Table = None,
    network: Table = None,
    centers_from: Table = None,
    id: str | None = None,
    metric: Distance | None = None,
    missing: Literal["error", "drop"] | None = None,
    **access: Any,
) -> Membership:
    """Give any rows their nearest center. The answer has `labels`, `distances` and `sizes`, as a result does.

    Parameters
    ----------
    result
        A Result, its file, or an `out` folder. Its metric, scaling and radius are used.
    rows
        Anything that `solve` takes, with the result's point columns.
    existing, network, metric
        Again the existing centers, the network or the Python function that `solve` was given.
    centers_from
        The input that was solved, or its sites, where the result alone does not place its centers.
    id
        The column that names the rows, or their nodes. By default, the result's.
    missing
        What to do at a row with a missing value. By default, what the result did.
    threads, delimiter, ...
        Where to run and how to read, as for `solve`.
    """
    from daskcenter.api.assigning import membership_of

    for name in access.keys() - set(ACCESS):
        raise InputError(f"assign has no option {name!r}. {suggestion(name, ACCESS)}")
    with in_python():
        result = result if isinstance(result, Result) else Result.load(result)
        values = {"existing": existing, "network": network, "id": id, "metric": metric, "missing": missing}
        return membership_of(result, rows, values | access, centers_from)


def _keywords(arguments: Mapping[str, Any], *positional: str) -> dict[str, Any]:
    """Unknown keywords are passed on, so that they get an error with the nearest name."""
    known = {name: value for name, value in arguments.items() if name not in (*positional, "unknown")}
    if known["network"] is None and is_networkx(arguments["source"]):
        known["network"] = arguments["source"]  # its nodes are the rows, and its edges give the distances
    return known | arguments["unknown"]
