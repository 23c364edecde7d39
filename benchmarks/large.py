"""Many rows, centers and outliers at once in few columns, and road networks: one case for each.

FOLDER takes the generated inputs. `customers` live around the bundled cities, and stand in for any real input
that DATA lacks: the cases name their files. BASELINE is another checkout, which runs each case too.
`daskcenter verify` checks every result of this one.
"""

from __future__ import annotations

import argparse
import os
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pyarrow.csv
import zarr
from measuring import Measured, header, row, solve
from quality import Instance, checked_ratio

MILLION, SPREAD_DEGREES = 10**6, 0.2
PLACES = "cities500.csv.gz --columns latitude,longitude --metric haversine"
FLIGHTS = "flights.csv.gz --columns dep_time,dep_delay,arr_time,arr_delay,air_time,distance --scale standard"
ROADS = "--network siting/poa-edges.csv.gz --pairs source,target,metres --id node --oneway none"
CELLS = f"siting/poa-cells.csv --sites siting/poa-nodes.csv.gz {ROADS} --weight population"


@dataclass(frozen=True)
class Case:
    source: str
    question: str
    millions: int = 1  # of the customers that stand in for the source


CUSTOMERS = "customers.zarr --metric haversine"
CASES = {
    "many-outliers": Case(CUSTOMERS, "-k 1000 -z 1% --epsilon 0.2 --time-limit 120", 20),
    "few-outliers": Case(CUSTOMERS, "-k 1000 -z 1000 --epsilon 0.15 --time-limit 120", 20),
    "few-centers": Case(CUSTOMERS, "-k 50 -z 1%", 20),
    "100M": Case("customers-100M.zarr --metric haversine", "-k 1000 -z 1000 --epsilon 0.3", 100),
    "flights": Case(f"{FLIGHTS} --missing drop", "-k 2000 -z 100 --epsilon 0.12 --time-limit 90"),
    "places": Case(PLACES, "-k 10000 --epsilon 0.06 --time-limit 60"),
    "poa-cells": Case(CELLS, "-k 10 -z 2% --epsilon 0.05 --time-limit 120"),
    "poa-nodes": Case(f"siting/poa-nodes.csv.gz {ROADS}", "-k 50 -z 1% --epsilon 0.1 --time-limit 120"),
}


def customers(folder: Path, millions: int) -> Path:
    if not (path := folder / f"around-cities-{millions}M.zarr").exists():
        cities, rng = (
            pyarrow.csv.read_csv(Path(__file__).parent.parent / "datasets/cities.csv"),
            np.random.default_rng(0),
        )
        homes, people = np.c_[cities["latitude"], cities["longitude"]], cities["population"].to_numpy()
        array = zarr.create_array(path, shape=(millions * MILLION, 2), chunks=(MILLION, 2), dtype="f4")
        for start in range(0, array.shape[0], MILLION):
            drawn = rng.choice(homes, MILLION, p=people / people.sum())
            latitude, longitude = (drawn + rng.normal(0, SPREAD_DEGREES, drawn.shape)).T
            array[start : start + MILLION] = np.c_[latitude.clip(-90, 90), (longitude + 180) % 360 - 180]
    return path


def arguments(case: Case, folder: Path, data: Path | None) -> list[str]:
    words = case.source.split()
    if data and (data / words[0]).exists():
        return [str(data / word) if (data / word).exists() else word for word in words]
    return [str(customers(folder, case.millions)), "--metric", "haversine"]


def figures(run: Measured) -> list[str]:
    result = run.result
    return [
        f"{result['value']:,.5g}",
        f"{result['ratio'] or np.inf:.3f}",
        f"{run.seconds:.0f}",
        run.megabytes,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--baseline", type=Path)
    args = parser.parse_intermixed_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    names = "radius", "ratio", "seconds", "peak MB"
    header("case", "status", "verified ratio", *names, *(f"baseline's {n}" for n in names if args.baseline))
    for name in args.cases or CASES:
        words = [*arguments(CASES[name], args.folder, args.data), *CASES[name].question.split()]
        cells = figures(run := solve(*words))
        if args.baseline:
            with patch.dict(os.environ, PYTHONPATH=str(args.baseline), PYTHONSAFEPATH="1"):
                cells += figures(solve(*words))
        row(name, run.result["status"], f"{checked_ratio(run, Instance(name, words), None):.3f}", *cells)


if __name__ == "__main__":
    main()
