"""Value, proven ratio and time on real data, at the default ε beside --epsilon 0.1.

INSTANCES is a JSON list of objects with a `name`, an `input` and the `flags` of `daskcenter solve`, and
perhaps a `ratio` to prove or an `optimum` to reach. Without it, the instances are the bundled cities and
scikit-learn's digits.
"""

from __future__ import annotations

import argparse
import json
import math
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from measuring import Measured, daskcenter, header, row, solve

TIGHT = 0.01
TABLES = ("--sites", "--distances", "--network")


@dataclass(frozen=True)
class Instance:
    name: str
    arguments: list[str]
    epsilon: float = TIGHT


def bundled() -> list[Instance]:
    from sklearn.datasets import load_digits

    np.save(digits := Path(tempfile.gettempdir(), "daskcenter-digits.npy"), load_digits().data)
    cities = [str(Path(__file__).parent.parent / "datasets/cities.csv"), "--metric", "haversine", "-z", "50"]
    return [
        Instance(
            "cities-quota", [*cities, "--group", "continent", "--quota", "AF=3,AS=5,EU=3,NA=4,OC=2,SA=3"]
        ),
        Instance("cities-budget", [*cities, "--cost", "cost", "--budget", "60"]),
        Instance("cities-cost", [*cities, "--cost", "cost", "--radius", "500"]),
        Instance("digits", [str(digits), "-k", "20", "-z", "20"]),
    ]


def listed(path: Path, root: Path) -> list[Instance]:
    found = []
    for one in json.loads(path.read_text()):
        words = shlex.split(one["flags"])
        flags = [str(root / word) if flag in TABLES else word for flag, word in zip(["", *words], words)]
        epsilon = 0 if "optimum" in one else round(one.get("ratio", 1 + TIGHT) - 1, 9)
        found.append(Instance(one["name"], [str(root / one["input"]), *flags], epsilon))
    return found


def add_instances(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", help="only these instances")
    parser.add_argument("--instances", type=Path)
    parser.add_argument("--root", type=Path, help="the folder of their files, if not that of INSTANCES")


def load_instances(args: argparse.Namespace) -> list[Instance]:
    found = listed(args.instances, args.root or args.instances.parent) if args.instances else bundled()
    return [instance for instance in found if not args.names or instance.name in args.names]


def checked_ratio(run: Measured, instance: Instance, checker: Path | None) -> float:
    """Return the ratio that the certificate alone proves, as another process finds it."""
    with tempfile.TemporaryDirectory() as folder:
        saved, words = Path(folder, "result.json"), instance.arguments
        saved.write_text(run.output)
        if checker:
            verdict = subprocess.check_output([sys.executable, checker, saved, *words], text=True)
        else:
            tables = [word for pair in pairwise(words) if pair[0] in TABLES for word in pair]
            verdict = daskcenter("verify", saved, words[0], *tables).output
    return float(found[1]) if (found := re.search(r"ratio ([\d.]+)", verdict)) else math.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_instances(parser)
    parser.add_argument(
        "--tight",
        action="store_true",
        help=f"aim at each instance's ratio, or else at {1 + TIGHT}, in the time limit",
    )
    parser.add_argument("--time-limit", type=float, default=120)
    parser.add_argument(
        "--checker", type=Path, help="a script that takes RESULT INPUT FLAGS, in place of verify"
    )
    args, ratios = parser.parse_args(), []
    daskcenter("compile")
    beside = () if args.tight else ("at ε = 0.1: ratio", "seconds", "times as long")
    header("instance", "rows", "value", "status", "checked ratio", "seconds", *beside)
    for instance in load_instances(args):
        tight = ("--epsilon", instance.epsilon, "--time-limit", args.time_limit) if args.tight else ()
        result = (run := solve(*instance.arguments, *tight)).result
        ratios.append(checked_ratio(run, instance, args.checker))
        cells = [f"{result['value']:,.8g}", result["status"], f"{ratios[-1]:.4f}", f"{run.seconds:.1f}"]
        if beside:
            loose = solve(*instance.arguments, "--epsilon", 0.1)
            cells += [
                f"{loose.result['ratio']:.4f}",
                f"{loose.seconds:.1f}",
                f"{run.seconds / loose.seconds:.2f}",
            ]
        row(instance.name, f"{result['n_points']:,}", *cells)
    print(f"\nChecked ratio: median {statistics.median(ratios):.4f}, largest {max(ratios):.4f}.")


if __name__ == "__main__":
    main()
