"""Dask arrays and DataFrames. Each partition is opened where it lives; only summaries come back."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import dask
import numpy as np

from daskcenter.data import sources
from daskcenter.data.arrays.base import as_matrix, check_shape, digest, float_type, spans
from daskcenter.data.checksum import checksum
from daskcenter.data.computing import computer
from daskcenter.data.dataset import Batch, Dataset, Reading, Roles
from daskcenter.data.fields import Crs
from daskcenter.data.labels import Coder
from daskcenter.data.memory import check_beside, open_memory
from daskcenter.errors import InputError, errors_prefixed

if TYPE_CHECKING:
    import pyarrow as pa

CHANGED = (
    "The Dask collection gives other rows, or another order, each time it is computed, as after a merge or "
    "a shuffle. Call .persist() on it first, or save it to files and solve those."
)
# The rows that come back for `sample`, from all partitions together. Few, as they only decide on notes.
_SAMPLE_ROWS = 64


def _as_rows(source: Any) -> Any:
    """Return a Dask array in which each chunk holds whole rows."""
    if hasattr(source._meta, "toarray"):
        as_matrix(source._meta, "The Dask array")  # refuses it as it does a sparse matrix
    if source.ndim == 2 and np.isnan(source.shape[1]):
        source = source.copy().compute_chunk_sizes()
    check_shape(source.shape, source.dtype, "The Dask array")
    return source.rechunk({1: -1}) if source.ndim == 2 else source


def partitions_of(source: Any) -> list[Any]:
    if hasattr(source, "chunks"):
        return _chunks_of(_as_rows(source))
    # While any Client exists, Dask plans shuffles that only a cluster can run.
    is_unset = computer().is_local and not dask.config.get("dataframe.shuffle.method", None)
    with dask.config.set({"dataframe.shuffle.method": "disk"} if is_unset else {}):
        return list(source.to_delayed())


def _chunks_of(array: Any) -> list[Any]:
    # Optimising drops the futures of a persisted array, and leaves keys that only their cluster knows.
    is_persisted = "distributed" in sys.modules and sys.modules["distributed"].futures_of(array)
    return list(array.to_delayed(optimize_graph=not is_persisted).ravel())


def _aligned(name: str, values: Any, lengths: Sequence[int]) -> list[Any]:
    """Cut a column that was given beside the points like their partitions."""
    import dask.array as da

    values = sources.unwrapped(values)
    if not sources.is_dask(values):
        values = np.asarray(values)
    elif not hasattr(values, "chunks"):
        values = values.to_dask_array(lengths=True)
    elif np.isnan(values.shape[0]):
        values = values.copy().compute_chunk_sizes()
    check_beside(name, values, sum(lengths))
    chunks = (tuple(lengths),)
    values = values.rechunk(chunks) if sources.is_dask(values) else da.from_array(values, chunks)
    return _chunks_of(values)


@dataclass(frozen=True)
class _Partition:
    n_rows: int
    columns: tuple[str, ...]
    dtype: np.dtype
    labels: dict[str, list[str]]
    counts: dict[str, np.ndarray]
    largest: float | None
    has_missing: bool | None
    fingerprint: str
    notes: list[str]
    crs: Crs
    content: str
    sample: Batch


class _Opener:
    """Opens partition `number`. A plain class, so that Dask does not search it for collections."""

    def __init__(self, roles: Roles, reading: Reading, number: int) -> None:
        self.roles, self.reading, self.number = roles, reading, number

    def __call__(self, rows: Any, arrays: dict[str, Any]) -> Dataset:
        with errors_prefixed(f"Partition {self.number}: "):
            return open_memory(rows, self.roles, self.reading, arrays, is_part=True)


class _Reopener:
    """Opens and reads a partition again, and makes sure that it still has the `content` that it had."""

    def __init__(self, opener: _Opener, content: str) -> None:
        self.opener, self.content = opener, content

    def __call__(self, rows: Any, arrays: dict[str, Any]) -> tuple[Dataset, Batch]:
        if _length(rows):
            data = self.opener(rows, arrays)
            if _content(data, batch := _whole(data)) == self.content:
                return data, batch
        raise InputError(CHANGED)


def _length(rows: Any) -> int:
    return rows.shape[0]  # a sparse block has no len()


def _whole(data: Dataset) -> Batch:
    return data.parts(data.n_rows)[0].read()


def _content(data: Dataset, batch: Batch) -> str:
    return digest(data.n_rows, data.columns, data.labels, checksum(batch))


def _summarise(opener: _Opener, rows: Any, arrays: dict[str, Any], sampled: int) -> _Partition | None:
    if not _length(rows):
        return None
    data = opener(rows, arrays)
    batch = _whole(data)
    spread = np.unique(np.linspace(0, data.n_rows - 1, sampled).astype(np.int64))
    return _Partition(
        data.n_rows, data.columns, data.dtype, data.labels, data.label_counts or {}, data.largest,
        data.has_missing, data.fingerprint, data.notes, data.crs, _content(data, batch),
        Batch(spread, batch.points[spread]),
    )  # fmt: skip


def _load(
    reopener: _Reopener,
    rows: Any,
    arrays: dict[str, Any],
    start: int,
    dtype: np.dtype,
    codes: dict[str, np.ndarray],
) -> Batch:
    """Read one partition, with the row numbers and group codes of the whole collection."""
    _, batch = reopener(rows, arrays)
    labels = {name: codes[name][local] for name, local in batch.labels.items()}
    return Batch(batch.ids + start, batch.points.astype(dtype, copy=False), labels, batch.numbers)


def _table(reopener: _Reopener, rows: Any, arrays: dict[str, Any], positions: np.ndarray) -> pa.Table:
    return reopener(rows, arrays)[0].take_table(positions)


def _combine(batches: Sequence[Batch], join: Callable[[list[np.ndarray]], np.ndarray]) -> Batch:
    return Batch(
        join([batch.ids for batch in batches]),
        join([batch.points for batch in batches]),
        {name: join([batch.labels[name] for batch in batches]) for name in batches[0].labels},
        {name: join([batch.numbers[name] for batch in batches]) for name in batches[0].numbers},
    )


def _pick(batch: Batch, index: slice | np.ndarray) -> Batch:
    return _combine([batch], lambda arrays: arrays[0][index])


def _cut(start: int, stop: int, *batches: Batch) -> Batch:
    pieces = [_pick(batch, slice(max(start - batch.ids[0], 0), stop - batch.ids[0])) for batch in batches]
    return pieces[0] if len(pieces) == 1 else _combine(pieces, np.concatenate)


def _task(function: Callable[..., Any], *arguments: Any) -> Any:
    return dask.delayed(function, pure=False)(*arguments)


class DaskDataset(Dataset):
    """Opening computes the collection once, to count its rows and groups and to hash it.

    Dask does not promise the same rows the next time, so every later read is compared with that one.
    """

    is_cheap_to_sample = True

    def __init__(self, source: Any, roles: Roles, reading: Reading, arrays: Mapping[str, Any]) -> None:
        super().__init__()
        partitions = partitions_of(source)
        beside: dict[str, list[Any]] = {}
        if arrays:
            lengths: Any = source.chunks[0] if hasattr(source, "chunks") else (np.nan,)
            if np.isnan(lengths).any():
                lengths = computer().compute([_task(_length, partition) for partition in partitions])
            beside = {name: _aligned(name, values, lengths) for name, values in arrays.items()}
        sampled = np.diff(np.arange(len(partitions) + 1) * _SAMPLE_ROWS // max(len(partitions), 1)).tolist()

        def summarise(roles: Roles) -> tuple[list[Any], Sequence[Any]]:
            inputs = [
                (_Opener(roles, reading, n), partition, {name: cut[n] for name, cut in beside.items()})
                for n, partition in enumerate(partitions)
            ]
            tasks = [_task(_summarise, *item, count) for item, count in zip(inputs, sampled)]
            return inputs, computer().compute(tasks)

        inputs, computed = summarise(roles)
        if len({summary.columns for summary in computed if summary}) > 1:
            # The rule for the points looks at values, and the longest partition has shown it the most.
            longest = max(filter(None, computed), key=lambda summary: summary.n_rows)
            self.notes += longest.notes
            inputs, computed = summarise(replace(roles, columns=longest.columns, exact=True))
        self._inputs = [(_Reopener(item[0], s.content), *item[1:]) for item, s in zip(inputs, computed) if s]
        summaries = [summary for summary in computed if summary]
        self._describe(summaries)
        self._starts = np.cumsum([0, *(summary.n_rows for summary in summaries)])
        samples = [replace(s.sample, ids=s.sample.ids + start) for s, start in zip(summaries, self._starts)]
        self._sample = _combine(samples, np.concatenate)
        self._batches = [
            _task(_load, *item, int(self._starts[position]), self.dtype, codes)
            for position, (item, codes) in enumerate(zip(self._inputs, self._merge_labels(summaries)))
        ]

    def _describe(self, summaries: list[_Partition]) -> None:
        if not summaries:
            raise InputError("The Dask collection has no rows.")
        self.n_rows = sum(summary.n_rows for summary in summaries)
        self.columns = summaries[0].columns
        self.dtype = float_type(*(summary.dtype for summary in summaries))
        self.crs = summaries[0].crs
        if other := next((s.crs for s in summaries if s.crs != self.crs), None):
            raise InputError(
                f"The Dask collection has partitions in {self.crs.name} and in {other.name}. "
                "Convert all to one coordinate system."
            )
        self.largest = max(summary.largest or 0.0 for summary in summaries)
        missing = {summary.has_missing for summary in summaries}
        self.has_missing = True if True in missing else None if None in missing else False
        self.notes += [note for summary in summaries for note in summary.notes]
        self._fingerprint = digest([summary.fingerprint for summary in summaries])

    def _merge_labels(self, summaries: list[_Partition]) -> list[dict[str, np.ndarray]]:
        """Return, for each partition, the common code of each of its own. The last entry maps -1."""
        coders = {name: Coder(name, []) for name in summaries[0].labels}
        codes = [
            {name: coders[name].learn([*groups, ""]) for name, groups in s.labels.items()} for s in summaries
        ]
        self.labels = {name: coder.names for name, coder in coders.items()}
        self.label_counts = {name: np.zeros(len(groups), np.int64) for name, groups in self.labels.items()}
        for summary, common in zip(summaries, codes):
            for name, counts in summary.counts.items():
                self.label_counts[name][common[name][:-1]] += counts
        return codes

    def sample(self) -> Batch:
        return self._sample

    @property
    def fingerprint(self) -> str:
        return self._fingerprint

    def parts(self, block_rows: int) -> list[Any]:
        parts = []
        for start, stop in spans(self.n_rows, 1, block_rows):
            first, last = np.searchsorted(self._starts, [start, stop - 1], side="right") - 1
            parts.append(_task(_cut, start, stop, *self._batches[first : last + 1]))
        return parts

    def _locate(self, ids: np.ndarray) -> tuple[list[tuple[int, np.ndarray]], np.ndarray]:
        """Return the positions wanted from each partition, and the order that restores that of `ids`."""
        ids = self.checked_ids(ids)
        owners = np.searchsorted(self._starts, ids, side="right") - 1
        wanted = [(owner, ids[owners == owner] - self._starts[owner]) for owner in np.unique(owners).tolist()]
        return wanted or [(0, ids)], np.argsort(np.argsort(owners, kind="stable"))

    def take(self, ids: np.ndarray) -> Batch:
        wanted, order = self._locate(ids)
        pieces = computer().compute(
            [_task(_pick, self._batches[owner], positions) for owner, positions in wanted]
        )
        return _pick(_combine(pieces, np.concatenate), order)

    def take_table(self, ids: np.ndarray) -> pa.Table:
        from daskcenter.data.display import stacked

        wanted, order = self._locate(ids)
        tables = computer().compute(
            [_task(_table, *self._inputs[owner], positions) for owner, positions in wanted]
        )
        return stacked(tables).take(order)
