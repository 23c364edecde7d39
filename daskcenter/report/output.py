"""The files that `--out` writes."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from daskcenter.clock import Interrupted
from daskcenter.data.arrow import from_numpy
from daskcenter.data.dataset import Batch, Dataset
from daskcenter.engine.labelling import Labels
from daskcenter.report import geography, page
from daskcenter.report.centers import table_of_centers
from daskcenter.report.geopackage import GeoPackage
from daskcenter.report.naming import Naming
from daskcenter.report.sketch import Sketch, Sketcher, Tables
from daskcenter.report.tables import TableWriter, with_leading
from daskcenter.result_fields import ResultFields, new_first


@dataclass(frozen=True)
class Output:
    """A folder that is being filled, the format of its tables, and a report's remark.

    With `layers`, the tables go there, and not into files of their own.
    """

    folder: Path
    table_format: str
    remark: str = ""
    naming: Naming = field(default_factory=Naming)
    layers: GeoPackage | None = None

    def write_labels(self, result: ResultFields, tables: Tables, labels: Iterable[Labels]) -> Sketch:
        """Write the assignments and the outliers, and return what the report needs of them."""
        sketcher = Sketcher(result, tables)
        try:
            self.write_rows(tables.rows, labels, sketcher.add)
        except Interrupted:  # leave no table that only looks complete
            for path in [self.layers.path] if self.layers else map(self._path, ("assignments", "outliers")):
                path.unlink(missing_ok=True)
            raise
        return sketcher.finish()

    def write_report(self, result: ResultFields, sketch: Sketch | None) -> None:
        """Write the page, and any map. `sketch` is None where the rows could not be read again."""
        text = page.as_page(result, sketch, self.remark)
        (self.folder / page.FILE_NAME).write_text(text, "utf-8", "replace")
        if geography.is_geographic(result):
            (self.folder / geography.FILE_NAME).write_text(geography.as_geojson(result, sketch))

    def write_centers(
        self, result: ResultFields, sites: Dataset | None, existing: Batch, sketch: Sketch | None
    ) -> None:
        table = table_of_centers(result, sites, existing, sketch)
        if self.layers:
            self.layers.write_centers(table, new_first(result))
            return
        with TableWriter(self._path("centers")) as centers:
            centers.write(table)

    def write_rows(self, dataset: Dataset, labels: Iterable[Labels], tell: Callable[[Labels], None]) -> None:
        """Write the assignments and the outliers, and `tell` of each block."""
        with (
            TableWriter(self._path("assignments")) as assignments,
            TableWriter(self._path("outliers")) as outliers,
        ):
            for position, block in enumerate(labels):
                tell(block)
                table = pa.table(self.naming.columns(block))
                if self.layers:
                    rows = self._with_input(table, dataset.take_table(block.ids))
                    self.layers.write_rows(block, dataset.take(block.ids).points, rows, table)
                    continue
                assignments.write(table)
                if position == 0 or block.outliers.any():  # the first block gives the file its header
                    far = table.filter(from_numpy(block.outliers)).drop_columns("outlier")
                    outliers.write(self._with_input(far, dataset.take_table(block.ids[block.outliers])))

    def _with_input(self, assigned: pa.Table, own: pa.Table) -> pa.Table:
        names = [name for name in assigned.column_names if name not in self.naming.from_input]
        return with_leading({name: assigned[name] for name in names}, own)

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.{self.table_format}"
