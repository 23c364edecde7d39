"""The README's first solve with an empty cache of kernels and with a full one, and `daskcenter compile`."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

from measuring import daskcenter, header, row, solve

FLAGS = "--metric haversine --group continent --quota AF=3,AS=5,EU=3,NA=4,OC=2,SA=3 -z 50"


def main() -> None:
    arguments = [Path(__file__).parent.parent / "datasets/cities.csv", *FLAGS.split()]
    header("first solve, s", "later solve, s", "times as long", "compile, s", "--help, s")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "solve"))
        first, later = (solve(*arguments).seconds for _ in range(2))
        os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "all"))
        others = [daskcenter(word).seconds for word in ("compile", "--help")]
    row(*(f"{value:.1f}" for value in (first, later, first / later, *others)))


if __name__ == "__main__":
    main()
