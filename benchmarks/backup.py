"""Backup cover, and lower quotas with costs, on the bundled cities.

    python benchmarks/backup.py TABLE

TABLE is one of:
  cover   each covering goal with one center for a row, and with two
  lower   each goal that takes costs, with upper quotas alone and with lower ones too
"""

from __future__ import annotations

import argparse
from pathlib import Path

from measuring import header, row, solve

CITIES = [Path(__file__).parent.parent / "datasets/cities.csv", "--columns", "latitude,longitude"]
SHARED = ["--metric", "haversine", "--epsilon", "0.1"]
TABLES = {
    "cover": (
        ["--cover 1", "--cover 2"],
        [
            "-k 60 -z 50",
            "--radius 1500 -z 50",
            "--radius 1500 -z 50 --cost cost",
            "--radius 500 -k 40 --weight population",
        ],
    ),
    "lower": (
        ["--group continent --quota 8", "--group continent --quota 3..8"],
        [
            "--cost cost --budget 50 -z 50",
            "--cost cost --radius 2500 -z 50",
            "--cost cost --budget 50 --radius 500 --weight population",
            "--cost cost --budget 50 --goal mean",
        ],
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=TABLES)
    variants, questions = TABLES[parser.parse_args().table]
    header("flags", *(name for flags in variants for name in (f"`{flags}`", "ratio", "CPU seconds")))
    for question in questions:
        cells = []
        for variant in variants:
            run = solve(*CITIES, *SHARED, *question.split(), *variant.split())
            cells += [f"{run.result['value']:,.6g}", f"{run.result['ratio']:.3f}", f"{run.cpu_seconds:.1f}"]
        row(f"`{question}`", *cells)


if __name__ == "__main__":
    main()
