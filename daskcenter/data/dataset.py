"""What every kind of input looks like once it is open."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np

from daskcenter.data.fields import Crs
from daskcenter.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

# A sample is for notes, so it is small: this many rows, or fewer if they are wide.
_SAMPLE_ROWS, _SAMPLE_CELLS = 1024, 2**18
# It is taken from several places, as the input may be sorted. Each costs a chunk where there are chunks.
_SAMPLE_PLACES, _SAMPLE_CHUNKS = 32, 3

_READING_TYPES: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(("delimiter", "encoding", "decimal", "sheet", "points_array"), (str, "text in quotes")),
    "header": (bool, "true or false"),
    "storage_options": (Mapping, "a mapping of names to values"),
}


@dataclass(frozen=True)
class Roles:
    """Which columns a run reads, and as what. Names match whatever their case or surrounding spaces.

    Attributes
    ----------
    columns
        The point columns. None leaves them to `choose_points`; `()` means none.
    labels
        Columns read as text: groups.
    numbers
        Costs, weights and candidate marks. Booleans and yes/no read as 1 and 0.
    metric
        The name of the metric that was asked for, or None if a geometry may decide it.
    latitude
        The column that holds latitudes, where the names do not tell.
    exact
        Whether `columns` are taken as they are, in their order, as when a result has recorded them.
    scaled
        Whether the run scales the columns, so that none can outweigh the others.
    """

    columns: tuple[str, ...] | None = None
    labels: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    metric: str | None = None
    latitude: str | None = None
    exact: bool = False
    scaled: bool = False


@dataclass(frozen=True)
class Reading:
    """How to read a file or URL. Whatever is left as None is detected.

    Attributes
    ----------
    delimiter, encoding, decimal
        The field separator, the text encoding, and the decimal mark ("." or ",").
    header
        Whether the first row holds the column names.
    skip_lines
        Lines above the table.
    sheet
        The worksheet of an .xlsx file, or the layer of a GIS file.
    missing_values
        More words or numbers that stand for a missing number in a table.
    text_columns
        Columns to keep as text although they look numeric.
    points_array
        The path of the array that holds the points, in a zarr group, an HDF5 file or a .npz file.
    storage_options
        Passed to fsspec. They may hold credentials, so they are left out of the repr.
    """

    delimiter: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_lines: int | None = None
    sheet: str | None = None
    missing_values: tuple[str, ...] = ()
    text_columns: tuple[str, ...] = ()
    points_array: str | None = None
    storage_options: Mapping[str, Any] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for name, (kind, wanted) in _READING_TYPES.items():
            if not isinstance(getattr(self, name), kind | None):
                raise InputError(f"{name} must be {wanted}.")  # The value is not shown: it may be a secret.
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {self.decimal!r}.")
        if self.skip_lines is not None:
            if not str(self.skip_lines).isdecimal():
                raise InputError(f"--skip-lines must be a whole number of at least 0, not {self.skip_lines}.")
            object.__setattr__(self, "skip_lines", int(self.skip_lines))
        for name in ("missing_values", "text_columns"):
            words = getattr(self, name)
            is_list = isinstance(words, Iterable) and not isinstance(words, str)
            object.__setattr__(self, name, tuple(map(str, words if is_list else [words])))

    @property
    def hints(self) -> Reading:
        """The flags that may settle what the file leaves open. The input has none: it obeys its own."""
        return Reading()

    def for_other_file(self) -> Reading:
        """Return how to read a file beside the input, such as the sites. Its layout is its own."""
        shared = ("missing_values", "points_array", "storage_options")
        return _OtherReading(**{name: getattr(self, name) for name in shared}, of_input=self)


@dataclass(frozen=True)
class _OtherReading(Reading):
    of_input: Reading = field(default_factory=Reading)

    @property
    def hints(self) -> Reading:
        return self.of_input


@dataclass(frozen=True)
class Batch:
    """Some rows as they are in the input. The arrays may be read-only views: never write to them.

    Attributes
    ----------
    ids : int64 (m,)
        Row numbers in the input.
    points : C-contiguous float32 or float64 (m, d)
        NaN is a missing value. Infinities are passed on for the caller to refuse.
    labels
        Signed integer codes of any width, -1 where missing, under the names given in `Roles`.
    numbers
        float64 values, NaN where missing, under the names given in `Roles`.
    """

    ids: np.ndarray
    points: np.ndarray
    labels: Mapping[str, np.ndarray] = field(default_factory=dict)
    numbers: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.ids)


class Part(Protocol):
    """A range of rows that any process can read. It pickles to an address, or to just its own rows."""

    @property
    def start(self) -> int: ...

    @property
    def stop(self) -> int: ...

    @property
    def token(self) -> str | None:
        """A hash of what `read` returns, row numbers included, or None where that is not known."""

    def read(self) -> Batch: ...


class Dataset(ABC):
    """An open input. Leaving it as a context manager removes its temporary files.

    Attributes
    ----------
    n_rows, columns, dtype
        The number of rows, and the names and common type of the point columns.
    crs
        The coordinate system of the points' geometry, with the metric and the unit that it implies.
    chunk_rows
        Rows that are stored together; 1 where any range is as cheap to read as another.
    labels
        For each label column, the group names by code. Appending to a store keeps the old codes.
    label_counts
        For each label column, the rows of each group; None if not known.
    largest
        The largest finite absolute coordinate; None if not known. A Dask collection counts only the
        partitions in which it is known.
    has_missing
        False if all points and numbers are finite and all labels present; None if not known.
    is_cheap_to_sample
        False for a remote array, where `sample` would fetch chunks that the first pass fetches again.
    is_in_memory
        Whether all values are in this process, so that they can still be read after `close`.
    notes
        What the user should be told about how the input was read.
    """

    n_rows: int
    columns: tuple[str, ...]
    dtype: np.dtype
    crs = Crs()
    chunk_rows: int = 1
    labels: dict[str, list[str]]
    label_counts: dict[str, np.ndarray] | None = None
    largest: float | None = None
    has_missing: bool | None = None
    is_cheap_to_sample = is_in_memory = False

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.cleanup = ExitStack()

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """A hash that changes with the rows and with the roles."""

    @abstractmethod
    def parts(self, block_rows: int) -> list[Any]:
        """Cut the rows, in order, into blocks of whole chunks: at most `block_rows`, or one chunk.

        Each block is a `Part` or, for a Dask collection, a `dask.delayed` `Batch`.
        """

    @abstractmethod
    def take(self, ids: np.ndarray) -> Batch:
        """Return the given rows, in the given order."""

    @abstractmethod
    def take_table(self, ids: np.ndarray) -> pa.Table:
        """Return the given rows, in the given order, with all columns of the input."""

    def take_column(self, name: str, ids: np.ndarray) -> pa.Array | pa.ChunkedArray:
        """Return one column of `take_table`."""
        return self.take_table(ids)[name]

    def sample(self) -> Batch:
        """Return a few runs of rows from all over the input."""
        places = _SAMPLE_PLACES if self.chunk_rows == 1 else _SAMPLE_CHUNKS
        rows = min(_SAMPLE_ROWS, _SAMPLE_CELLS // max(len(self.columns), 1))
        run = min(max(rows // places, 1), self.n_rows)
        starts = np.linspace(0, self.n_rows - run, places).astype(np.int64)
        return self.take(np.unique(starts[:, None] + np.arange(run)))

    def checked_ids(self, ids: np.ndarray) -> np.ndarray:
        ids = np.asarray(ids, np.int64)
        if len(outside := ids[(ids < 0) | (ids >= self.n_rows)]):
            raise InputError(f"There is no row {outside[0]}: the input has rows 0 to {self.n_rows - 1}.")
        return ids

    def close(self) -> None:
        self.cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
