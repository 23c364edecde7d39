"""Conversions between NumPy and Arrow.

pyarrow's own (`array`, `scalar`, `to_numpy`) import pandas where it is installed, which takes longer than
reading a small table. These go through buffers instead.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# The cells that tell what a column holds. Few, since one may be a vector of thousands of numbers.
_LOOKED_AT = 32


def _bits(mask: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))


def _unpack(buffer: pa.Buffer, array: pa.Array) -> np.ndarray:
    bits = np.unpackbits(np.frombuffer(buffer, np.uint8), count=array.offset + len(array), bitorder="little")
    return bits[array.offset :].view(bool)


def to_numpy(array: pa.Array, fill: float = 0) -> np.ndarray:
    """Return numbers or booleans, with `fill` in place of nulls."""
    kind = array.type
    if pa.types.is_boolean(kind):
        values = _unpack(array.buffers()[1], array) if len(array) else np.empty(0, bool)
    else:
        letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
        dtype = np.dtype(f"{letter}{kind.bit_width // 8}")
        values = np.frombuffer(array.buffers()[1] or b"", dtype, len(array), array.offset * dtype.itemsize)
    if array.null_count:
        return np.where(_unpack(array.buffers()[0], array), values, values.dtype.type(fill))
    return values


def from_numpy(values: np.ndarray, missing: np.ndarray | None = None) -> pa.Array:
    """Return a 1-D array of any type as Arrow. What is neither a number nor a boolean becomes text."""
    if values.dtype.kind not in "biuf":
        items = values.astype(str) if values.dtype.kind in "mM" else values
        return strings([_as_string(item) for item in items.tolist()])
    dtype = np.dtype(np.float64) if values.dtype.itemsize > 8 else values.dtype.newbyteorder("=")
    values = np.ascontiguousarray(values, np.float32 if dtype == np.float16 else dtype)
    content = _bits(values) if values.dtype == bool else pa.py_buffer(values)
    valid = None if missing is None else _bits(~missing)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, content])


def _as_string(item: object) -> str:
    if isinstance(item, str):
        return item
    if isinstance(item, bytes):
        return item.hex() if b"\0" in item else item.decode(errors="backslashreplace")
    if isinstance(item, list | tuple | set | frozenset):  # Several groups, as --group-separator reads them.
        return ";".join(sorted(map(str, item)))
    absent = item is None or type(item).__name__ in ("NAType", "NaTType")
    return "" if absent or (isinstance(item, float) and item != item) else str(item)


def strings(items: Sequence[str]) -> pa.Array:
    encoded = [item.encode(errors="replace") for item in items]
    offsets = np.zeros(len(encoded) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, encoded), np.int64, len(encoded)), out=offsets[1:])
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(encoded), buffers).cast(pa.string())


def is_text(array: pa.Array) -> bool:
    kind = array.type
    return pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind)


def is_binary(array: pa.Array) -> bool:
    kind = array.type
    return pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind)


def is_list(kind: pa.DataType) -> bool:
    kinds = pa.ListType | pa.LargeListType | pa.FixedSizeListType | pa.ListViewType | pa.LargeListViewType
    return isinstance(kind, kinds) and not pa.types.is_map(kind)


def is_number(array: pa.Array) -> bool:
    kind = array.type
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def as_arrow(values: Any) -> pa.Array:
    """Return one plain Arrow array for a NumPy, chunked, dictionary-encoded or extension one."""
    if isinstance(values, np.ndarray):
        return from_numpy(values)
    if isinstance(values, pa.ChunkedArray):
        if pa.types.is_dictionary(values.type) and values.num_chunks > 1:
            values = pa.chunked_array([as_arrow(chunk) for chunk in values.chunks])
        values = values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()
    if isinstance(values, pa.ExtensionArray) and _is_plain_inside(values.storage):
        return as_arrow(values.storage)
    if pa.types.is_dictionary(values.type):
        return as_arrow(values.dictionary).take(values.indices)
    # polars writes views, for which Arrow has few functions.
    if pa.types.is_string_view(values.type):
        return values.cast(pa.large_string())
    return values.cast(pa.large_binary()) if pa.types.is_binary_view(values.type) else values


def _is_plain_inside(storage: pa.Array) -> bool:
    """Say whether an extension type means what it stores, as a tensor does and a pandas period does not."""
    kind = storage.type
    is_point = pa.types.is_struct(kind) and kind.get_field_index("x") == 0
    return (
        is_list(kind)
        or is_point
        or is_text(storage)
        or pa.types.is_binary(kind)
        or pa.types.is_large_binary(kind)
    )


def as_text(values: Any) -> pa.Array:
    """Return values of any type as trimmed strings, with "" for the missing ones."""
    array = as_arrow(values)
    if pa.types.is_floating(array.type):
        array = blank(array, to_numpy(pc.is_nan(array)))
    elif is_binary(array) and pc.any(pc.match_substring(array.cast(pa.large_binary()), "\0")).as_py():
        array = strings([_as_string(item) for item in array.to_pylist()])
    try:
        text = array.cast(pa.string())
    except pa.ArrowException:
        text = strings([_as_string(item) for item in array.to_pylist()])
    return pc.utf8_trim_whitespace(pc.coalesce(text, strings([""])[0]) if text.null_count else text)


def blank(array: pa.Array, mask: np.ndarray) -> pa.Array:
    """Return `array` with nulls where `mask` holds."""
    return pc.if_else(from_numpy(mask), pa.nulls(1, array.type)[0], array) if mask.any() else array


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    """Say which strings match `pattern` as a whole."""
    return to_numpy(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def first_texts(values: pa.Array, absent: Sequence[str]) -> pa.Array:
    """Return the first few values that are not `absent`, as text."""
    found, start, step = strings([]), 0, _LOOKED_AT
    while len(found) < _LOOKED_AT and start < len(values):
        text = as_text(values[start : start + step])
        found = pa.concat_arrays([found, text.filter(from_numpy(~among(text, absent)))])
        start, step = start + step, 2 * step
    return found[:_LOOKED_AT]


def mostly(values: pa.Array, pattern: str, absent: Sequence[str]) -> bool:
    """Say whether more than half of the `first_texts` match `pattern`."""
    text = first_texts(values, absent)
    return 2 * int(matches(text, pattern).sum()) > len(text)


def among(text: pa.Array, words: Sequence[str]) -> np.ndarray:
    return to_numpy(pc.is_in(text, value_set=strings(words)))
