"""Splitting text into records, and finding the delimiter that does it best."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from daskcenter.data.cells.spelling import is_packed, marks_of
from daskcenter.data.limits import MAX_LINE_BYTES
from daskcenter.data.tables.header import Line
from daskcenter.errors import InputError

# A sample ends after this many records, or after this many cells once most records are equally long.
# Both are arbitrary: each delimiter that is tried costs a regular expression on the cells.
_SAMPLE_LINES = 200
_SAMPLE_CELLS = 3000
# A score counts the numbers in the last rows of the sample, which lie below any title.
_SCORED_ROWS, _SCORED_COLUMNS = 20, 100
_BEST_PLAIN_SCORE = 2  # All rows even, and all cells numbers.
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}


def given_delimiter(text: str) -> str:
    delimiter = _NAMED.get(text.lower(), text)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
        raise InputError(f"--delimiter must be one character, 'tab' or 'space', not {text!r}.")
    return delimiter


def records(text: str, delimiter: str, first_line: int, where: str) -> Iterator[Line]:
    """Yield the records that are not blank. A space as delimiter stands for any run of spaces and tabs."""
    source: Iterator[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        source = (line.replace("\t", " ").strip(" \r\n") + "\n" for line in source)
    if len(text) > csv.field_size_limit():  # The default is too small for a column of WKT shapes.
        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield Line(cells, line, first_line + reader.line_num - 1)
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"{where}, line {line}: {error}. Is a quote left open?") from None


def sample(text: str, delimiter: str, first_line: int, where: str) -> list[Line]:
    """Return the first records: enough to get past a title, but few if they are long."""
    lines: list[Line] = []
    cells = 0
    for line in islice(records(text, delimiter, first_line, where), _SAMPLE_LINES):
        lines.append(line)
        cells += len(line.cells)
        if cells > _SAMPLE_CELLS:
            alike = sum(len(seen.cells) == len(line.cells) for seen in lines)
            if alike > max(len(lines) * 0.6, 5):
                break
    return lines


def _score(text: str, delimiter: str) -> float:
    """Rate a delimiter by how even it leaves the rows, and by how many cells it leaves as numbers."""
    try:
        lines = sample(text, delimiter, 1, "")
    except InputError:
        return 0
    rows = [line.cells for line in lines if not line.is_comment] or [line.cells for line in lines]
    if not rows:
        return 0
    width, even = Counter(map(len, reversed(rows))).most_common(1)[0]
    last = rows[-_SCORED_ROWS:]
    cells = [cell for row in last if len(row) == width for cell in row[:_SCORED_COLUMNS]]
    numeric = sum(bool(marks_of(cell)) for cell in cells) / max(len(cells), 1)
    # A vector that comes out whole outweighs all the numbers that another delimiter cuts it into.
    if (width > 1 or delimiter == ",") and 3 * sum(map(is_packed, cells)) >= len(last):
        return _BEST_PLAIN_SCORE + even / len(rows) + numeric
    if width == 1 or (delimiter == " " and (not numeric or re.search(r"[,;|] ", " ".join(rows[-1])))):
        return 0
    # A delimiter that leaves no numbers is unlikely, and spaces lose a close call, as they also part words.
    return (even / len(rows) + numeric) / (1 if numeric else 4) - 0.2 * (delimiter == " ")


def _splits_evenly(text: str, delimiter: str) -> bool:
    widths = {len(line.cells) for line in sample(text, delimiter, 1, "")}
    return len(widths) == 1 and widths != {1}


def _evenness(text: str, delimiter: str) -> float:
    """Return the share of the lines that have the most common number of cells."""
    widths = Counter(len(line.cells) for line in sample(text, delimiter, 1, ""))
    return max(widths.values()) / widths.total()


def find_delimiter(text: str, hint: str | None = None) -> str:
    """Return the best delimiter; a comma if the text has one column. `hint` is the input's."""
    hint = given_delimiter(hint) if hint else ""
    if hint and _score(text, hint) and _splits_evenly(text, hint):
        return hint
    scores = {delimiter: _score(text, delimiter) for delimiter in hint + "\t;|, " if delimiter in text}
    best = max(scores, key=scores.__getitem__, default=",")
    if best == "," and 0 < scores.get(best, 0) <= _BEST_PLAIN_SCORE:
        # Decimal commas cut the rows as evenly as their delimiter does, but leave the header whole.
        rivals = (
            other for other in "\t;|" if scores.get(other) and _evenness(text, other) > _evenness(text, best)
        )
        best = next(rivals, best)
    return best if scores.get(best, 0) > 0 else ","
