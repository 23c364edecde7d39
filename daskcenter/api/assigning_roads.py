"""Labelling new rows with the centers of a result that was solved on a network."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.api.instance import Instance
from daskcenter.api.opening.matching import require_existing
from daskcenter.api.opening.source import SNAP_DISTANCE
from daskcenter.api.options import Options
from daskcenter.data.fields import DEGREES, Crs
from daskcenter.engine.labelling import Labelling
from daskcenter.errors import InputError
from daskcenter.result import Result
from daskcenter.result_fields import coordinates_of
from daskcenter.rows import Rows

# What decides how the roads are used, and how a table finds its nodes.
_RECORDED = ("pairs", "directed", "length", "oneway", "speed", "snap", "unit", "id", "columns", "missing")
_SAME_METRES = 0.02  # distances are rounded to centimetres


def road_options(result: Result, values: Mapping[str, Any], centers_from: Any) -> Options:
    """Return the options of a run whose sites are the result's centers, or the table `centers_from`."""
    if values.get("network") is None:
        raise InputError("the result was solved on a network. Give it again with --network.")
    given = {name: value for name, value in values.items() if value is not None}
    recorded = {name: result.options.get(name) for name in _RECORDED}
    site_id = result.options.get("site_id") or recorded["id"]
    if centers_from is None and result.centers:
        centers_from = _table_of_centers(result)
        if site_id is None and SNAP_DISTANCE not in result.attributes:  # a sparse graph's nodes are its rows
            centers_from, site_id = pa.table({"node": result.centers}), "node"
    sites = {"sites": centers_from, "site_id": site_id}
    return replace(Options.of({**recorded, **given, **sites, "k": 1}), exact_columns=True)


def _table_of_centers(result: Result) -> pa.Table:
    table = pa.table(
        {
            name: [None if v is None else str(v) for v in values]
            for name, values in result.attributes.items()
            if name != "geometry"
        }
    )
    if not result.columns:
        return table
    is_globe = result.crs == DEGREES.name
    crs = DEGREES if is_globe else Crs(result.crs, "euclidean") if result.crs else Crs()
    points = pa.StructArray.from_arrays(
        list(coordinates_of(result).T), ["y", "x"] if is_globe else ["x", "y"]
    )
    marks = {
        "ARROW:extension:name": "geoarrow.point",
        "ARROW:extension:metadata": json.dumps({"crs": crs.system}),
    }
    schema = pa.schema([pa.field("geometry", points.type, metadata=marks), *table.schema])
    return pa.table([points, *table.columns], schema)


def road_labelling(result: Result, instance: Instance, has_all_sites: bool) -> Labelling:
    """The instance's sites are just the centers, unless it `has_all_sites` that were solved."""
    source, existing = instance.source, instance.problem.fixed
    require_existing(result, source.existing if instance.options.existing is not None else None)
    positions = np.array(result.centers, np.int64) if has_all_sites else np.arange(len(result.centers))
    if len(centers := instance.centers(positions)) < len(positions):
        raise InputError("--centers-from lacks some of the centers. Give the sites that were solved.")
    if not has_all_sites and len(positions) and SNAP_DISTANCE in result.attributes:
        table = source.site_table.dataset.take_table(positions)
        found = np.array(table[SNAP_DISTANCE].to_pylist(), float)
        if not np.allclose(found, result.attributes[SNAP_DISTANCE], rtol=0, atol=_SAME_METRES):
            raise InputError(
                "the centers do not snap as they did. Give the network that was solved, or add "
                "--centers-from with the input that was solved, or with its --sites if it had any."
            )
    numbers = np.concatenate([np.array(result.centers, np.int64), existing.ids])
    return Labelling(instance.problem.metric, numbers, Rows.concat([centers, existing]).points, result.radius)
