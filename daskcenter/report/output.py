"""The files that `--out` writes."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from daskcenter.clock import Interrupted
from daskcenter.data.dataset import Dataset
from daskcenter.engine.labelling import Labels
from daskcenter.report import geography, page
from daskcenter.report.sketch import Sketch, Sketcher
from daskcenter.report.tables import TableWriter, with_leading
from daskcenter.result import FILE_NAME, Result


@dataclass(frozen=True)
class Output:
    """A folder that is being filled, the format of its tables ("csv" or "parquet"), and a report's remark."""

    folder: Path
    table_format: str
    remark: str = ""

    def write(self, result: Result, dataset: Dataset | None, labels: Iterable[Labels] | None) -> Result:
        """Write every file, and return the result as it was saved.

        `dataset` and `labels` are None where the input cannot be read again.
        """
        self._write_centers(result, dataset)
        gap = sketch = None
        if dataset is None or labels is None:
            gap = "the input can be read only once"
        else:
            try:
                sketcher = Sketcher(result)
                self.write_rows(dataset, labels, sketcher.add)
                sketch = sketcher.finish(dataset)
            except Interrupted:  # hand over the answer at once, with no table that only looks complete
                for name in ("assignments", "outliers"):
                    self._path(name).unlink(missing_ok=True)
                gap = "the run was interrupted"
        if gap:
            result = replace(
                result, notes=[*result.notes, f"No assignments or outliers were written: {gap}."]
            )
        result.save(self.folder / FILE_NAME)
        self._write_report(result, sketch)
        return result

    def _write_report(self, result: Result, sketch: Sketch | None) -> None:
        text = page.as_page(result, sketch, self.remark)
        (self.folder / page.FILE_NAME).write_text(text, "utf-8", "replace")
        if geography.is_geographic(result):
            (self.folder / geography.FILE_NAME).write_text(geography.as_geojson(result, sketch))

    def _write_centers(self, result: Result, dataset: Dataset | None) -> None:
        if dataset is None:
            table = pa.table({**result.attributes, **dict(zip(result.columns, zip(*result.coordinates)))})
        else:
            table = dataset.take_table(np.array(result.centers))
        with TableWriter(self._path("centers")) as centers:
            centers.write(with_leading({"row": result.centers}, table))

    def write_rows(self, dataset: Dataset, labels: Iterable[Labels], tell: Callable[[Labels], None]) -> None:
        """Write the assignments and the outliers, and `tell` of each block."""
        with (
            TableWriter(self._path("assignments")) as assignments,
            TableWriter(self._path("outliers")) as outliers,
        ):
            for position, block in enumerate(labels):
                tell(block)
                columns = {"row": block.ids, "center": block.centers, "distance": block.distances}
                assignments.write(pa.table({**columns, "outlier": block.outliers}))
                if position == 0 or block.outliers.any():  # the first block gives the file its header
                    far = {name: values[block.outliers] for name, values in columns.items()}
                    outliers.write(with_leading(far, dataset.take_table(far["row"])))

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.{self.table_format}"
