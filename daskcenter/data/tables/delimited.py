"""CSV and its relatives, block by block: through Arrow where a block is regular, else record by record."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from daskcenter.data import arrow
from daskcenter.data.cells.spelling import proven_marks
from daskcenter.data.dataset import Reading
from daskcenter.data.limits import MAX_LINE_BYTES
from daskcenter.data.tables import dialect
from daskcenter.data.tables.header import find_header
from daskcenter.data.tables.sheet import Origin, Sheet, sheet_of
from daskcenter.errors import InputError

_LINE_END = re.compile(rb"\r\n|\r|\n")
# The dialect and the header are told from the start of the file: at least this many bytes and lines, and at
# most `_MOST_HEAD_LINES`. All are arbitrary, but leave room for a long title.
_HEAD_BYTES = 2**16
_HEAD_LINES = 64
_MOST_HEAD_LINES = 1000


def read_delimited(
    blocks: Iterator[bytes], where: str, reading: Reading, notes: list[str]
) -> Iterator[Sheet]:
    skipped = reading.skip_lines or 0
    head = _head(blocks, skipped, where)
    head = head[_after_lines(head, skipped) :]
    delimiter = dialect.given_delimiter(reading.delimiter) if reading.delimiter else None
    if declared := re.match(rb'"?sep=([ -~\t])"?[\r\n]', head, re.IGNORECASE):  # Excel's own hint.
        delimiter = delimiter or declared[1].decode()
        head, skipped = head[_after_lines(head, 1) :], skipped + 1
    text = head[: _after_lines(head, _MOST_HEAD_LINES)].decode(errors="ignore")
    if re.match(r"\s*(<[?!]|<html)", text):
        raise InputError(
            f"{where} looks like XML or HTML. Save it as CSV or Parquet. GraphML is for --network."
        )
    delimiter = delimiter or dialect.find_delimiter(text, reading.hints.delimiter)
    lines = dialect.sample(text, delimiter, skipped + 1, where)
    if not lines:
        return
    header = find_header(lines, reading, where, notes)
    marks = proven_marks(cell for line in lines if line.first > header.lines for cell in line.cells)
    likely = next(iter(marks)) if len(marks) == 1 else None
    dot_is_usual = delimiter != ";" and "," not in marks
    origin = Origin(where, likely, dot_is_usual, is_text=True, has_commas=delimiter == ",")
    body = chain([head[_after_lines(head, header.lines - skipped) :]], blocks)
    for block, span in _whole_records(body, delimiter, header.lines + 1, where):
        sheet = _parse_regular(block, delimiter, header.names, origin, span)
        if sheet is None:
            sheet = sheet_of(
                dialect.records(block.decode(), delimiter, span.start, where), header.names, origin
            )
        yield sheet


def _head(blocks: Iterator[bytes], skipped: int, where: str) -> bytes:
    """Read enough lines to tell the dialect."""
    head = b""
    for block in blocks:
        head += block
        if len(head) - _last_line_end(head, len(head)) > MAX_LINE_BYTES:
            raise _too_long(where, _count_lines(head) + 1)
        if len(head) >= _HEAD_BYTES and _after_lines(head, skipped + _HEAD_LINES) < len(head):
            break
    return head


def _too_long(where: str, line: int) -> InputError:
    return InputError(
        f"{where}, line {line}: the line is longer than the limit of {MAX_LINE_BYTES // 2**20} MiB. "
        "Is a quote left open, or is the file not a table?"
    )


def _after_lines(text: bytes, count: int) -> int:
    if count == 0:
        return 0
    end = next(islice(_LINE_END.finditer(text), count - 1, None), None)
    return end.end() if end else len(text)


def _count_lines(text: bytes) -> int:
    return text.count(b"\n") + (text.count(b"\r") - text.count(b"\r\n") if b"\r" in text else 0)


def _last_line_end(text: bytes, stop: int) -> int:
    # A CR at the very end may be half of a CR LF.
    return max(text.rfind(b"\n", 0, stop), text.rfind(b"\r", 0, min(stop, len(text) - 1))) + 1


def _closed_text(delimiter: str) -> re.Pattern[bytes]:
    """Match up to the first quote that opens a field and is not closed.

    A quote inside a field is a plain character. A field of several lines must end at its closing quote:
    otherwise two stray quotes would swallow the rows between them.
    """
    edge = re.escape(delimiter) + r"\r\n"
    quoted = rf'"(?:[^"\r\n]++|"")*+"|"(?:[^"]++|"")*+"(?= *[{edge}])'
    inner = rf'[^"{edge} ][^{edge}]*+'
    return re.compile(rf'(?:[^"]*[{edge}]| ++|{quoted}|{inner})*+'.encode())


def _whole_records(
    blocks: Iterator[bytes], delimiter: str, line: int, where: str
) -> Iterator[tuple[bytes, range]]:
    """Cut the text between records. Yield each piece with the lines that it spans."""
    closed = _closed_text(delimiter)
    rest = b""
    for block in chain(blocks, [None]):
        text = rest + block if block is not None else rest.removesuffix(b"\x1a") + b"\n"
        cut = _last_line_end(text, len(text))
        while b'"' in text and (match := closed.match(text, 0, cut)) and match.end() < cut:
            cut = _last_line_end(text, match.end())
        piece, rest = text[:cut], text[cut:]
        span = range(line, line + _count_lines(piece))
        line = span.stop
        if piece and not piece.isspace():
            yield piece, span
        if len(rest) > MAX_LINE_BYTES:
            raise _too_long(where, line)
    if rest:
        raise InputError(f"{where}, line {line}: a quote is opened and not closed. Close it, or remove it.")


def _parse_regular(
    block: bytes, delimiter: str, names: list[str], origin: Origin, span: range
) -> Sheet | None:
    """Parse a block in which every record has all its fields; return None for any other."""
    quotes = b'"' in block
    space_before_quote = rb'(?:^|[\r\n%b]) +"' % re.escape(delimiter).encode()
    if delimiter == " " or (quotes and b' "' in block and re.search(space_before_quote, block)):
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=quotes),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    columns = {name: arrow.as_arrow(column) for name, column in zip(names, table.columns)}
    empty = np.ones(len(table), bool)
    for column in columns.values():
        empty &= arrow.to_numpy(pc.binary_length(pc.utf8_trim_whitespace(column))) == 0
        if not empty.any():
            return Sheet(columns, origin, span if len(span) == len(table) else None)
    kept = arrow.from_numpy(~empty)
    return Sheet({name: column.filter(kept) for name, column in columns.items()}, origin)
