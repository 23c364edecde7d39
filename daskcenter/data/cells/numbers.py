"""Columns of any type as numbers. What could be read in two ways is refused, never guessed."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskcenter.data import arrow
from daskcenter.data.cells.spelling import CURRENCIES, MISSING, NO, NUMBER, SPACERS, YES
from daskcenter.errors import doubt, doubts_among, is_doubt


class BadValue(Exception):
    """A value is no number. The caller knows its row and column, and words the error."""

    def __init__(self, text: pa.Array, wrong: np.ndarray, problem: str) -> None:
        self.position = int(np.argmax(wrong))
        value = text[self.position].as_py()
        super().__init__(f"{value[:40] + '...' if len(value) > 40 else value!r} {problem}")


def without_marks(numbers: np.ndarray, missing: tuple[str, ...]) -> np.ndarray:
    """Return floats with NaN in place of each number that `missing` spells, such as -999 or 1e20."""
    marks = []
    for word in missing:
        with suppress(ValueError):
            marks.append(float(word))
    if not marks:
        return numbers
    with np.errstate(over="ignore"):
        typed = np.array(marks, numbers.dtype)
    typed = typed[np.isfinite(typed) | np.isinf(marks)]  # One that the type cannot hold marks nothing.
    return np.where(np.isin(numbers, typed), np.nan, numbers)


@dataclass
class NumberParser:
    """Reads one column of one file, batch by batch.

    Attributes
    ----------
    decimal
        The decimal mark, once it was given or a value proved it. It then holds for the whole column.
    likely
        The mark that the rest of the file proves. It settles values such as 1,234.
    dot_is_usual
        Whether 1.234 is a fraction when nothing else speaks for or against it.
    missing
        More words and numbers that stand for a missing value.
    flags
        Whether yes and no count as 1 and 0.
    currency
        The currency sign of the values so far.
    hint
        The mark that was given for the input, if this is another file. It settles what the file leaves open.
    has_commas
        Whether commas part the file's fields. A point there is not taken for thousands on a hint.
    """

    decimal: str | None = None
    likely: str | None = None
    dot_is_usual: bool = True
    missing: tuple[str, ...] = ()
    flags: bool = False
    currency: str | None = None
    hint: str | None = None
    has_commas: bool = False
    notes: list[str] = field(default_factory=list)

    def take_notes(self, where: str) -> list[str]:
        """Return the notes since the last call, as being about this column or file."""
        taken, self.notes = self.notes, []
        doubts = [doubt(f"{where}: {sentence}") for sentence in doubts_among(taken)]
        return doubts + [f"{where}: {note}" for note in taken if not is_doubt(note)]

    def parse(self, values: Any) -> np.ndarray:
        """Return floats, with NaN for the missing values."""
        array = arrow.as_arrow(values)
        if pa.types.is_floating(array.type) or pa.types.is_integer(array.type):
            kind = array.type if pa.types.is_float32(array.type) else pa.float64()
            numbers = arrow.to_numpy(array.cast(kind, safe=False), np.nan)
        elif pa.types.is_boolean(array.type):
            numbers = arrow.to_numpy(array.cast(pa.float64()), np.nan)
        elif pa.types.is_decimal(array.type):  # By way of text, which gives the nearest float.
            numbers = arrow.to_numpy(array.cast(pa.string()).cast(pa.float64()), np.nan)
        else:
            numbers = self._parse_text(array)
        return without_marks(numbers, self.missing)

    def parse_typed(self, values: pa.Array, typed: np.ndarray | None) -> np.ndarray:
        """Like `parse`, for text in which the `typed` cells were numbers in their source."""
        if typed is None or not typed.any():
            return self.parse(values)
        exact = self.parse(arrow.blank(values, ~typed).cast(pa.float64()))
        return np.where(typed, exact, self.parse(arrow.blank(values, typed)))

    def _parse_plain(self, text: pa.Array) -> np.ndarray | None:
        """Read numbers as programs write them; return None if any is spelled otherwise."""
        is_usual = self.dot_is_usual and (self.hint != "," or self.has_commas)
        if (self.decimal or self.likely or ("." if is_usual else None)) != ".":
            return None
        try:
            numbers = arrow.to_numpy(text.cast(pa.float64()), np.nan)
        except pa.ArrowInvalid:
            return None
        if self.decimal is None and (np.trunc(numbers) < numbers).any():
            self.decimal = "."
        return numbers

    def _parse_text(self, array: pa.Array) -> np.ndarray:
        if arrow.is_text(array) and (numbers := self._parse_plain(array)) is not None:
            return numbers
        text = arrow.as_text(array)
        text = arrow.blank(text, arrow.among(text, MISSING + self.missing))
        if (numbers := self._parse_plain(text)) is not None:
            return numbers
        if self.flags:
            lower = pc.utf8_lower(text)
            for words, digit in ((YES, "1"), (NO, "0")):
                text = pc.if_else(
                    arrow.from_numpy(arrow.among(lower, words)), arrow.strings([digit])[0], text
                )
        return self._parse_spelled(text)

    def _parse_spelled(self, text: pa.Array) -> np.ndarray:
        present = arrow.to_numpy(text.is_valid())
        fits = {mark: arrow.matches(text, pattern) for mark, pattern in NUMBER.items()}
        if (wrong := present & ~fits["."] & ~fits[","]).any():
            raise BadValue(text, wrong, "is not a number. Correct it, or name it with --missing-value")
        self.decimal = self.decimal or self._choose_mark(text, fits)
        mark = self.decimal or "."
        if (wrong := present & ~fits[mark]).any():
            problem = f"does not fit the column's decimal mark {mark!r}. Correct it, or set --decimal"
            raise BadValue(text, wrong, problem)
        self._check_currency(text)
        text = pc.replace_substring_regex(text, f"[{SPACERS}{CURRENCIES}{',' if mark == '.' else '.'}]", "")
        text = pc.replace_substring(pc.replace_substring(text, ",", "."), "\u2212", "-")
        return arrow.to_numpy(text.cast(pa.float64()), np.nan)

    def _choose_mark(self, text: pa.Array, fits: dict[str, np.ndarray]) -> str | None:
        only_dot, only_comma = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
        if only_dot or only_comma:
            return "." if only_dot >= only_comma else ","
        dots, commas = (arrow.to_numpy(pc.match_substring(text, mark)) for mark in ".,")
        if not (dots | commas).any():
            return None
        if (grouped := commas if self.likely == "." else dots).any() and self.likely:
            example = text[int(np.argmax(grouped))].as_py()
            self.notes.append(
                f"{example} is read as thousands, since other columns have the decimal mark {self.likely!r}. "
                "If that is wrong, pass --decimal."
            )
        if self.hint and not self.likely:
            return self._hinted_mark(text, dots, commas)
        if self.likely or (self.dot_is_usual and not commas.any()):
            return self.likely or "."
        problem = "could be a fraction or thousands. Pass --decimal '.' or --decimal ','"
        raise BadValue(text, commas if commas.any() else dots, problem)

    def _hinted_mark(self, text: pa.Array, dots: np.ndarray, commas: np.ndarray) -> str | None:
        """Choose the mark of values that all read in two ways, and warn unless they are plainly fractions."""
        grouped = commas if self.hint == "." else dots
        if not grouped.any():
            return self.hint
        may_be_dot = self.hint == "," and self.dot_is_usual and not commas.any()
        if may_be_dot and self.has_commas:
            return "."
        # A program that writes three decimals does so in every cell. Small numbers have no thousands.
        is_fraction = may_be_dot and dots.sum() == len(text) - text.null_count
        example, taken = text[int(np.argmax(grouped))].as_py(), "a fraction" if is_fraction else "thousands"
        self.notes.append(
            doubt(
                f"{example} could be a fraction or thousands, and is read as {taken}. --decimal is for the "
                "input: save this file without separators for thousands, or with more decimals."
            )
        )
        return "." if is_fraction else self.hint

    def _check_currency(self, text: pa.Array) -> None:
        if not arrow.matches(text, f".*[{CURRENCIES}].*").any():
            return
        for symbol in CURRENCIES:
            if (found := arrow.to_numpy(pc.match_substring(text, symbol))).any():
                self.currency = self.currency or symbol
                if symbol != self.currency:
                    raise BadValue(
                        text, found, f"is not in {self.currency} like other rows. Use one currency"
                    )
