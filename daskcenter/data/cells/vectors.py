"""Columns in which each cell is a vector: Arrow lists and tensors, and lists printed as text."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskcenter.data import arrow
from daskcenter.data.cells.numbers import BadValue, NumberParser
from daskcenter.data.cells.spelling import MISSING, NUMBER, VECTOR

# What Python, NumPy, PyTorch and PostgreSQL print around the numbers.
_WRAPPING = r"(?:np\.\w+|array|tensor)\(|,\s*(?:dtype|device|grad_fn|requires_grad)=[^,)]*|[\[\](){}\x22']"
_FEWEST_BITS = 4  # More digits than a byte has, so that 101 among packed bits stays a number.


class BadCell(Exception):
    """A cell is no vector or point. The caller knows its row and column, and words the error."""

    def __init__(self, position: int, problem: str) -> None:
        self.position = position
        super().__init__(problem)


def holds_vectors(column: pa.Array) -> bool:
    """Say whether these are lists of numbers, also where the lists or the numbers are text."""
    if arrow.is_text(column):
        return arrow.mostly(column, VECTOR, (*MISSING, "[]"))
    if not arrow.is_list(column.type):
        return False
    flat = _flattened(column)[0]
    if arrow.is_text(flat):
        return arrow.mostly(flat, NUMBER["."], MISSING)
    return arrow.is_number(flat) or pa.types.is_boolean(flat.type)


def holds_bits(column: pa.Array, least: int = _FEWEST_BITS) -> bool:
    """Say whether these are strings of 0 and 1, as fingerprints are written, of at least this length."""
    return arrow.is_text(column) and arrow.mostly(column, f"[01]{{{least},}}", MISSING)


def _bit_lists(text: pa.Array) -> pa.Array:
    """Return each character as an element: a number or, if any is no bit, text that an error can show."""
    if not arrow.matches(text, "[01]*")[arrow.to_numpy(text.is_valid())].all():
        return pc.ascii_split_whitespace(pc.utf8_rtrim(pc.replace_substring_regex(text, "(.)", r"\1 "), " "))
    starts = np.r_[0, np.cumsum(arrow.to_numpy(pc.binary_length(text)))]
    digits = np.frombuffer("".join(filter(None, text.to_pylist())).encode(), np.uint8)
    return pa.LargeListArray.from_arrays(
        arrow.from_numpy(starts), arrow.from_numpy(digits - np.uint8(ord("0")))
    )


def _as_lists(column: pa.Array) -> pa.Array:
    if arrow.is_list(column.type):
        return column
    text = arrow.as_text(column)
    text = arrow.blank(text, arrow.among(text, MISSING))
    if holds_bits(column):
        return _bit_lists(text)
    bare = pc.utf8_trim(text, "[](){} ")
    # Plain lists, the usual case, are spared the regular expressions, which take longer than the numbers.
    if any(pc.any(pc.match_substring(bare, mark)).as_py() for mark in "[]({'\""):
        bare = pc.replace_substring_regex(text, _WRAPPING, " ")
    if pc.any(pc.match_substring(bare, ",,")).as_py():
        bare = pc.replace_substring(bare, ",,", ",NaN,")
    bare = pc.ascii_trim_whitespace(pc.replace_substring(bare, ",", " "))
    return pc.ascii_split_whitespace(arrow.blank(bare, arrow.among(bare, [""])))


def _flattened(column: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Return all elements, and the number that each row has. Lists of lists count as one vector."""
    flat, ends = _as_lists(column), np.arange(len(column) + 1)
    while arrow.is_list(flat.type):
        lengths = arrow.to_numpy(pc.list_value_length(flat))
        flat, ends = flat.flatten(), np.concatenate([[0], np.cumsum(lengths)])[ends]
    return flat, np.diff(ends)


def usual_length(column: pa.Array) -> tuple[int, bool]:
    """Return the commonest length of the vectors that are not empty, and whether most of them have it."""
    lengths = Counter(filter(None, _flattened(column)[1].tolist()))
    usual = max(lengths, key=lengths.__getitem__, default=1)
    return usual, 2 * lengths[usual] > lengths.total()


def vector_matrix(column: pa.Array, width: int, strict: bool) -> np.ndarray:
    """Return (rows, width), with NaN for an empty vector and, unless `strict`, in place of a fault."""
    flat, lengths = _flattened(column)
    if pa.types.is_floating(flat.type) and flat.type.bit_width < 32:
        flat = flat.cast(pa.float32())
    if not strict and arrow.is_text(flat):
        flat = arrow.blank(flat, ~arrow.matches(flat, NUMBER["."]))
    try:
        values = NumberParser(".", flags=True).parse(flat)
    except BadValue as error:
        row = int(np.searchsorted(np.cumsum(lengths), error.position, side="right"))
        word = str(flat[error.position])[:40]
        if word == "...":
            raise BadCell(row, "the vector was cut short with '...'. Save it with .tolist()") from None
        raise BadCell(row, f"the vector holds {word!r}, which is not a number. Correct it") from None
    fits = lengths == width
    if strict and len(wrong := np.flatnonzero(~fits & (lengths > 0))):
        problem = f"the vector has {lengths[wrong[0]]:,} values where the others have {width:,}"
        raise BadCell(int(wrong[0]), f"{problem}. Correct it, or name other points with --columns")
    if fits.all():
        return values.reshape(-1, width)
    matrix = np.full((len(column), width), np.nan, values.dtype)
    matrix[fits] = values[np.repeat(fits, lengths)].reshape(-1, width)
    return matrix
