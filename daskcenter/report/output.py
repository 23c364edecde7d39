"""The files that `--out` writes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from daskcenter.clock import Interrupted
from daskcenter.data.dataset import Dataset
from daskcenter.engine.labelling import Labels
from daskcenter.report.tables import TableWriter, with_leading
from daskcenter.result import FILE_NAME, Result


@dataclass(frozen=True)
class Output:
    """A folder that is being filled, and the format of its tables: "csv" or "parquet"."""

    folder: Path
    table_format: str

    def write(self, result: Result, dataset: Dataset | None, labels: Iterable[Labels] | None) -> Result:
        """Write every file, and return the result as it was saved.

        `dataset` and `labels` are None where the input cannot be read again.
        """
        self._write_centers(result, dataset)
        gap = None
        if dataset is None or labels is None:
            gap = "the input can be read only once"
        else:
            try:
                self._write_rows(dataset, labels)
            except Interrupted:  # hand over the answer at once, with no table that only looks complete
                for name in ("assignments", "outliers"):
                    self._path(name).unlink(missing_ok=True)
                gap = "the run was interrupted"
        if gap:
            result = replace(
                result, notes=[*result.notes, f"No assignments or outliers were written: {gap}."]
            )
        result.save(self.folder / FILE_NAME)
        return result

    def _write_centers(self, result: Result, dataset: Dataset | None) -> None:
        if dataset is None:
            table = pa.table({**result.attributes, **dict(zip(result.columns, zip(*result.coordinates)))})
        else:
            table = dataset.take_table(np.array(result.centers))
        with TableWriter(self._path("centers")) as centers:
            centers.write(with_leading({"row": result.centers}, table))

    def _write_rows(self, dataset: Dataset, labels: Iterable[Labels]) -> None:
        with (
            TableWriter(self._path("assignments")) as assignments,
            TableWriter(self._path("outliers")) as outliers,
        ):
            for position, block in enumerate(labels):
                columns = {"row": block.ids, "center": block.centers, "distance": block.distances}
                assignments.write(pa.table({**columns, "outlier": block.outliers}))
                if position == 0 or block.outliers.any():  # the first block gives the file its header
                    far = {name: values[block.outliers] for name, values in columns.items()}
                    outliers.write(with_leading(far, dataset.take_table(far["row"])))

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.{self.table_format}"
