"""The node coordinates of a TSPLIB or CVRPLIB file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, takewhile

import numpy as np
import pyarrow as pa

from daskcenter.data import arrow
from daskcenter.data.fields import DEGREES
from daskcenter.data.tables.decoding import numbered_lines
from daskcenter.data.tables.sheet import Origin, Sheet
from daskcenter.errors import InputError

TSPLIB_START = re.compile(
    rb"\s*(?:[A-Z_]+[ \t]*:[^\r\n]*\s+)+(?:NODE_COORD|EDGE_WEIGHT|EDGE_DATA|DISPLAY_DATA)_SECTION"
)

_ROWS_PER_SHEET = 2**16
_METRICS = {
    "EUC": "euclidean",
    "CEIL": "euclidean",
    "MAN": "manhattan",
    "MAX": "chebyshev",
    "GEO": "haversine",
    "GEOM": "haversine",
}


def _nodes(lines: list[tuple[int, str]], width: int, where: str) -> np.ndarray:
    nodes = np.empty((len(lines), width))
    for position, (number, line) in enumerate(lines):
        try:
            nodes[position] = np.array(line.split(), float).reshape(width)
        except ValueError:
            raise InputError(
                f"{where}, line {number}: {line[:40]!r} is not a node and {width - 1} numbers. Correct it."
            ) from None
    return nodes


def _sheet(nodes: np.ndarray, kind: str, origin: Origin) -> Sheet:
    sheet = Sheet({"node": arrow.from_numpy(nodes[:, 0].astype(np.int64))}, origin)
    if _METRICS.get(kind) != "haversine":
        axes = dict(zip("xyz", map(arrow.from_numpy, nodes.T[1:])))
        return replace(sheet, columns=sheet.columns | axes, points=tuple(axes))
    degrees = nodes.T[1:]
    if kind == "GEO":  # DDD.MM: degrees and minutes. GEOM has decimal degrees.
        degrees = np.trunc(degrees) + (degrees - np.trunc(degrees)) * 100 / 60
    latitude, longitude = map(arrow.from_numpy, degrees)
    sheet.columns["geometry"] = pa.StructArray.from_arrays([longitude, latitude], ["x", "y"])
    return replace(sheet, geometries={"geometry": DEGREES}, points=("geometry.x", "geometry.y"))


def read_tsplib(blocks: Iterator[bytes], where: str, notes: list[str]) -> Iterator[Sheet]:
    lines, facts, section = numbered_lines(blocks), {}, ""
    for _, line in lines:
        section, _, value = (part.strip() for part in line.partition(":"))
        if section.endswith("_SECTION"):
            break
        facts[section] = value
    kind = facts.get("EDGE_WEIGHT_TYPE", "EUC_2D")
    if section != "NODE_COORD_SECTION" or kind == "EXPLICIT":
        raise InputError(
            f"{where} lists distances or edges, not coordinates. Save its matrix as .npy, and pass "
            "--metric precomputed."
        )
    metric = _METRICS.get(kind.split("_")[0])
    notes.append(
        f"{where} has the distance {kind}, which is --metric {metric} without TSPLIB's rounding."
        if metric
        else f"{where} has the distance {kind}, which daskcenter lacks. Its nodes were read as they are."
    )
    rows, origin, count = takewhile(lambda item: not item[1][0].isalpha(), lines), Origin(where), 0
    while block := list(islice(rows, _ROWS_PER_SHEET)):
        count += len(block)
        yield _sheet(_nodes(block, 4 if kind.endswith("3D") else 3, where), kind, origin)
    if (stated := facts.get("DIMENSION", "")).isdecimal() and int(stated) != count:
        raise InputError(f"{where} has {count:,} nodes, but its DIMENSION is {stated}. Is it cut short?")
