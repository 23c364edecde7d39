"""Radius, proven ratio and time on real data.

INSTANCES is a JSON list of objects with a `name`, an `input` (relative to that file), the `flags` of
`daskcenter solve`, and perhaps a `radius_to_beat`.
"""

from __future__ import annotations

import argparse
import json
import shlex
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from measuring import Measured, daskcenter, header, row, solve


@dataclass(frozen=True)
class Instance:
    name: str
    arguments: list[str]
    radius_to_beat: float | None


def load_instances(path: Path, names: list[str]) -> list[Instance]:
    return [
        Instance(
            one["name"],
            [str(path.parent / one["input"]), *shlex.split(one["flags"])],
            one.get("radius_to_beat"),
        )
        for one in json.loads(path.read_text())
        if not names or one["name"] in names
    ]


def checked_ratio(run: Measured, instance: Instance, checker: Path | None) -> float:
    """Return the ratio that the certificate alone proves, once another process has rechecked it."""
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "result.json")
        saved.write_text(run.output)
        if checker:
            command = [sys.executable, str(checker), str(saved), *instance.arguments]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        else:
            daskcenter("verify", saved, instance.arguments[0])
    return run.result["radius"] / run.result["certificate"]["radius"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", type=Path)
    parser.add_argument("names", nargs="*", help="only these instances")
    parser.add_argument("--tight", action="store_true", help="add --epsilon 0.01 and the time limit")
    parser.add_argument("--time-limit", type=float, default=120)
    parser.add_argument(
        "--checker", type=Path, help="a script that takes RESULT INPUT FLAGS, in place of verify"
    )
    args = parser.parse_args()
    instances, ratios = load_instances(args.instances, args.names), []
    tight = ("--epsilon", 0.01, "--time-limit", args.time_limit) if args.tight else ()
    solve(*instances[0].arguments)  # compiles the kernels, if this is a new install
    header("instance", "rows", "radius", "÷ reference", "checked ratio", "status", "seconds", "CPU seconds")
    for instance in instances:
        run = solve(*instance.arguments, *tight)
        radius = run.result["radius"]
        ratios.append(checked_ratio(run, instance, args.checker))
        row(
            *(instance.name, f"{run.result['n_points']:,}", f"{radius:.5g}"),
            *(
                f"{radius / instance.radius_to_beat:.4f}" if instance.radius_to_beat else "",
                f"{ratios[-1]:.4f}",
                run.result["status"],
            ),
            *(f"{run.seconds:.1f}", f"{run.cpu_seconds:.1f}"),
        )
    print(f"\nChecked ratio: median {statistics.median(ratios):.4f}, largest {max(ratios):.4f}.")


if __name__ == "__main__":
    main()
