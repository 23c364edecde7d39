"""The files that `--out` writes."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.clock import Interrupted
from daskcenter.data.arrow import from_numpy
from daskcenter.data.dataset import Dataset
from daskcenter.engine.labelling import Labels
from daskcenter.report import geography, page
from daskcenter.report.sketch import Sketch, Sketcher, Tables
from daskcenter.report.tables import TableWriter, with_leading
from daskcenter.result_fields import ResultFields, coordinates_of


@dataclass(frozen=True)
class Naming:
    """The IDs for the tables, where there are any: a function of row numbers, and those of the `centers`."""

    of_rows: Callable[[np.ndarray], pa.Array] | None = None
    centers: np.ndarray | None = None
    center_ids: pa.Array | None = None

    def columns(self, block: Labels) -> dict[str, Any]:
        """Return the leading columns of some rows. One that reaches no center has none."""
        is_lost = block.distances == np.inf
        columns = {
            "row": block.ids,
            "center": from_numpy(block.centers, is_lost),
            "distance": block.distances,
        }
        named = {"id": self.of_rows(block.ids)} if self.of_rows else {}
        if self.centers is not None and self.center_ids is not None:
            positions = np.searchsorted(self.centers, block.centers)
            named["center_id"] = self.center_ids.take(from_numpy(positions, is_lost | (block.centers < 0)))
        return {**columns, "outlier": block.outliers, **named}


@dataclass(frozen=True)
class Output:
    """A folder that is being filled, the format of its tables ("csv" or "parquet"), and a report's remark."""

    folder: Path
    table_format: str
    remark: str = ""
    naming: Naming = Naming()

    def write_labels(self, result: ResultFields, tables: Tables, labels: Iterable[Labels]) -> Sketch:
        """Write the assignments and the outliers, and return what the report needs of them."""
        sketcher = Sketcher(result)
        try:
            self.write_rows(tables.rows, labels, sketcher.add)
        except Interrupted:  # leave no table that only looks complete
            for name in ("assignments", "outliers"):
                self._path(name).unlink(missing_ok=True)
            raise
        return sketcher.finish(tables)

    def write_report(self, result: ResultFields, sketch: Sketch | None) -> None:
        """Write the page, and any map. `sketch` is None where the rows could not be read again."""
        text = page.as_page(result, sketch, self.remark)
        (self.folder / page.FILE_NAME).write_text(text, "utf-8", "replace")
        if geography.is_geographic(result):
            (self.folder / geography.FILE_NAME).write_text(geography.as_geojson(result, sketch))

    def write_centers(self, result: ResultFields, dataset: Dataset | None) -> None:
        """Write the table of centers. Coordinates that have a file of their own are not repeated in it."""
        leading: dict[str, Any] = {"row": np.array(result.centers, np.int64)}
        if result.order is not None:  # a fixed center was never picked
            ranks = dict(zip(result.order, range(len(result.order))))
            gaps = dict(zip(result.order, result.gaps or []))
            leading["rank"] = pa.array([ranks.get(row) for row in result.centers], pa.int64())
            leading["gap"] = pa.array([gaps.get(row) for row in result.centers], pa.float64())
        if isinstance(result.coordinates, np.ndarray):
            table = pa.table(result.attributes)
        elif dataset is None:
            table = pa.table({**result.attributes, **dict(zip(result.columns, coordinates_of(result).T))})
        else:
            table = dataset.take_table(leading["row"])
        with TableWriter(self._path("centers")) as centers:
            centers.write(with_leading(leading, table))

    def write_rows(self, dataset: Dataset, labels: Iterable[Labels], tell: Callable[[Labels], None]) -> None:
        """Write the assignments and the outliers, and `tell` of each block."""
        with (
            TableWriter(self._path("assignments")) as assignments,
            TableWriter(self._path("outliers")) as outliers,
        ):
            for position, block in enumerate(labels):
                tell(block)
                assignments.write(table := pa.table(self.naming.columns(block)))
                if position == 0 or block.outliers.any():  # the first block gives the file its header
                    far = table.filter(from_numpy(block.outliers))
                    leading = {name: far[name] for name in far.column_names if name not in ("outlier", "id")}
                    outliers.write(with_leading(leading, dataset.take_table(block.ids[block.outliers])))

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.{self.table_format}"
