"""Coasts and borders from Natural Earth (public domain). `datasets/build_outlines.py` makes their file."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.resources import files

import numpy as np

KINDS = ("coasts", "borders")
PER_DEGREE = 100  # the file's units: about a kilometre, which is finer than the source


@dataclass(frozen=True)
class Strokes:
    """Points in order, and for each whether a line leads to it from the one before."""

    points: np.ndarray
    joined: np.ndarray


def outline(kind: str) -> Strokes:
    """The points are latitudes and longitudes."""
    with files(__package__).joinpath("outlines.npz").open("rb") as file, np.load(file) as stored:
        steps, sizes = stored[f"{kind}_steps"], stored[f"{kind}_sizes"]
    joined = np.ones(sizes.sum(), bool)
    joined[np.cumsum(sizes) - sizes] = False
    return Strokes(np.cumsum(steps, axis=1, dtype=np.int16).T / PER_DEGREE, joined)
