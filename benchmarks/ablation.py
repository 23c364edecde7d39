"""What each of the solver's heuristics earns: the same instances with one of them turned off.

INSTANCES is as for quality.py. Runs are on one thread, and count CPU seconds until ε is proven.
"""

from __future__ import annotations

import argparse
import io
import json
import math
import statistics
import time
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Any
from unittest.mock import patch

from measuring import header, row
from quality import Instance, add_instances, load_instances

from daskcenter.cli.main import run
from daskcenter.methods.certified import method
from daskcenter.methods.certified.parameters import CertifiedParameters

NEVER = 10**18
# The parameter of the solver that turns each heuristic off, and its value then.
FEW_CENTERS = {
    "glides": ("search.sampled.glide.least_sites", NEVER),
    "sites that reach dear clients": ("search.sampled.candidates.by_chance", 1.0),
    "recent centers as candidates": ("search.sampled.candidates.recent", 0.0),
    "the LP's sites as candidates": ("bound.growing.hinted", NEVER),
    "decay of prices": ("search.sampled.clients.price_decay", 1.0),
    "deep rows count for no client": ("search.sampled.clients.depth", 1.0),
    "first guess skips outliers": ("search.sampled.skipped_outliers", 0),
    "dual smoothing": ("bound.growing.smoothing", 0.0),
    "faster growth while the LP lags": ("bound.growing.close", -1.0),
    "worst rows join unspread": ("bound.growing.worst_rows", 0.0),
    "dropping light witnesses": ("bound.weights.light", 0.0),
    "optimistic trials": ("bound.trials.optimism", 0.0),
    "growing precision": ("bound.trials.precision_growth", 1.0),
}
MANY_CENTERS = {
    "listed balls": ("many_centers", NEVER),
    "near misses as clients": ("search.listed.rim", 1.0),
    "lazy checks": ("search.listed.lazy_work", NEVER),
    "several ranked candidates": ("search.swaps.ranked_breadth", 1),
    "repair of listed weights": ("bound.listed.repairs", 0),
    "repair of priced weights": ("bound.growing.repair_from", NEVER),
    "slack sites sit out": ("bound.listed.slack_value", 0.0),
    "faster growth while the LP lags": ("bound.growing.close", -1.0),
    "optimistic trials": ("bound.trials.optimism", 0.0),
}


def changed(parameters: Any, path: str, value: object) -> Any:
    name, _, rest = path.partition(".")
    return replace(parameters, **{name: changed(getattr(parameters, name), rest, value) if rest else value})


def measure(instance: Instance, parameters: CertifiedParameters, flags: list[str]) -> tuple[float, float]:
    """Return the CPU seconds and the ratio."""
    began, output = time.process_time(), io.TextIOWrapper(io.BytesIO(), write_through=True)
    with patch.object(method, "CertifiedParameters", lambda: parameters), redirect_stdout(output):
        run(["solve", *flags, *instance.arguments])
    return time.process_time() - began, json.loads(output.buffer.getvalue())["ratio"] or math.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_instances(parser)
    parser.add_argument("--many", action="store_true", help="try the heuristics for many centers")
    parser.add_argument("--only", action="append", help="only this heuristic")
    parser.add_argument("--epsilon", default="0.035")
    parser.add_argument("--time-limit", default="30")
    parser.add_argument("--seed", default="0")
    args = parser.parse_args()
    instances, usual = load_instances(args), CertifiedParameters()
    flags = [
        "--epsilon",
        args.epsilon,
        "--time-limit",
        args.time_limit,
        "--seed",
        args.seed,
        "--threads",
        "1",
        "--json",
    ]
    measure(instances[0], usual, flags)  # loads the kernels
    variants = {"nothing": usual}
    for name, (path, value) in (MANY_CENTERS if args.many else FEW_CENTERS).items():
        if not args.only or name in args.only:
            variants[name] = changed(usual, f"solver.{path}", value)
    header("without", *(instance.name for instance in instances), "time ÷ usual", "worst ratio")
    reference = 0.0
    for name, parameters in variants.items():
        seconds, ratios = zip(*(measure(instance, parameters, flags) for instance in instances))
        reference = reference or statistics.geometric_mean(seconds)
        row(
            name,
            *(f"{s:.1f}" for s in seconds),
            f"{statistics.geometric_mean(seconds) / reference:.2f}",
            f"{max(ratios):.4f}",
        )


if __name__ == "__main__":
    main()
