"""The dataclasses that an archive may hold, under names that outlast a move or a renaming."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np

Parts = dict[str, Any]

# The name in files, which never changes, and where the class is today. A record that no pass returns any
# more keeps its line, with None: it then opens as a dict of its fields.
RECORDS: dict[str, str | None] = {
    "rows": "daskcenter.rows:Rows",
    "cells": "daskcenter.coreset.cells:Cells",
    "sample": "daskcenter.coreset.sample:Sample",
    "summary": "daskcenter.coreset.summary:Summary",
    "far-apart": "daskcenter.certificate.apart:Apart",
    "survey": "daskcenter.engine.survey:Survey",
    "census": "daskcenter.engine.survey:Census",
    "moments": "daskcenter.engine.survey:Moments",
    "findings": None,
    "far-rows": "daskcenter.methods.greedy.pools:FarRows",
    "site-lists": "daskcenter.methods.certified.smallest_radius.listing:SiteLists",
    "neighbours": "daskcenter.metrics.pairs:Neighbours",
    "tally": None,
    "tail": "daskcenter.methods.radius:Tail",
    "histogram": "daskcenter.methods.histogram:Histogram",
    "prices": "daskcenter.certificate.pricing:Prices",
    "step": "daskcenter.certificate.pricing:Step",
    "excess": "daskcenter.certificate.repair:Excess",
    "round": "daskcenter.methods.run:Round",
    "paper-coreset": "daskcenter.methods.paper.coresets:BlockCoreset",
}

# Format 1 named a record by its module and class. These are what those files say, so they never change.
FORMAT_1_NAMES = {
    "daskcenter.rows:Rows": "rows",
    "daskcenter.coreset.cells:Cells": "cells",
    "daskcenter.coreset.sample:Sample": "sample",
    "daskcenter.coreset.summary:Summary": "summary",
    "daskcenter.coreset.apart:Apart": "far-apart",
    "daskcenter.engine.survey:Survey": "survey",
    "daskcenter.engine.survey:Census": "census",
    "daskcenter.engine.survey:Moments": "moments",
    "daskcenter.methods.inspection:Findings": "findings",
    "daskcenter.methods.radius:Tail": "tail",
    "daskcenter.methods.checking:Prices": "prices",
    "daskcenter.methods.run:Round": "round",
    "daskcenter.methods.coresets:Coreset": "paper-coreset",
}


def _split_tags(parts: Parts) -> Parts:
    """One column held the costs, which are floats, or else the groups."""
    tags = parts.pop("tags")
    if tags.dtype.kind == "f":
        return {**parts, "groups": np.zeros(len(tags), np.int64), "costs": tags}
    return {**parts, "groups": tags, "costs": np.zeros(len(tags))}


# From a record's fields in format 1 to today's, where they differ.
FORMAT_1_FIELDS: dict[str, Callable[[Parts], Parts]] = {
    "rows": _split_tags,
    "tail": lambda parts: {**parts, "below": None, "histogram": None},
    "findings": lambda parts: {**parts, "lists": None, "fetched": None, "count": 0},
}


def name_of(cls: type) -> str | None:
    """Return the name that files have for this class, if it is a record."""
    place = f"{cls.__module__}:{cls.__qualname__}"
    return next((name for name, known in RECORDS.items() if known == place), None)


def rebuild(name: str, parts: Parts) -> Any:
    """Fill in a record. A file chooses only among `RECORDS`, and none of the class's code is run."""
    if name not in RECORDS:
        raise ValueError(f"{name} is not a record of this version of daskcenter")
    if (place := RECORDS[name]) is None:
        return parts
    cls = pkgutil.resolve_name(place)
    if {part.name for part in fields(cls)} != set(parts):
        raise ValueError(f"the record {name} has other fields in this version of daskcenter")
    record = object.__new__(cls)
    for key, part in parts.items():
        object.__setattr__(record, key, part)
    return record


def rebuild_format_1(module: str, cls: str, parts: Parts) -> Any:
    place = f"{module}:{cls}"
    name = FORMAT_1_NAMES.get(place, place)
    return rebuild(name, FORMAT_1_FIELDS[name](parts) if name in FORMAT_1_FIELDS else parts)
