"""Text with a name and a vector on each line, and no quoting: word2vec's embeddings, and FPS fingerprints."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from daskcenter.data.tables.decoding import numbered_lines
from daskcenter.data.tables.frames import frame_sheet
from daskcenter.data.tables.records import record_columns
from daskcenter.data.tables.sheet import Origin, Sheet
from daskcenter.errors import InputError

Lines = Iterator[tuple[int, str]]
# The number of words and their length, and then a word that is no number.
_WORD2VEC = re.compile(rb"\d+ (\d+) *\r?\n(?![-+.\d]+ )(\S+(?: [-+.\deE]+)+) *\r?\n")


def read_named_vectors(
    blocks: Iterator[bytes], start: bytes, where: str, notes: list[str]
) -> Iterator[Sheet] | None:
    """Return None if the text, which begins with `start`, has neither form."""
    if start.startswith(b"#FPS1"):
        return _sheets(_fingerprints(numbered_lines(blocks), where), where)
    if (match := _WORD2VEC.match(start)) and match[2].count(b" ") == int(match[1]) > 1:
        notes.append(
            f"{where} was read as word2vec text: a count and a length, and then a word and a vector a line."
        )
        return _sheets(_words(numbered_lines(blocks), where), where)
    return None


def _sheets(records: Iterator[dict[str, object]], where: str) -> Iterator[Sheet]:
    origin = Origin(where)
    return (frame_sheet(columns, origin) for columns in record_columns(records))


def _vector(parse: Callable[[], np.ndarray], width: int, where: str, number: int) -> np.ndarray:
    try:
        return parse().reshape(width)
    except ValueError:
        raise InputError(
            f"{where}, line {number}: there is no vector of {width:,} values. Correct it."
        ) from None


def _words(lines: Lines, where: str) -> Iterator[dict[str, object]]:
    stated, width = map(int, next(lines)[1].split())
    count = 0
    for number, line in lines:
        word, *cells = line.rsplit(" ", width)  # a word may hold spaces
        count += 1
        yield {"word": word, "vector": _vector(partial(np.array, cells, float), width, where, number)}
    if count < stated:
        raise InputError(f"{where} has {count:,} words, but its first line says {stated:,}. Is it cut short?")


def _bits(digits: str) -> np.ndarray:
    return np.unpackbits(np.frombuffer(bytes.fromhex(digits), np.uint8), bitorder="little")


def _fingerprints(lines: Lines, where: str) -> Iterator[dict[str, object]]:
    """The bits that fill up the last byte are 0, and change no distance."""
    width = 0
    for number, line in lines:
        if not line.startswith("#"):
            digits, name, *_ = [*line.split("\t"), ""]
            width = width or 4 * len(digits)
            yield {"name": name, "fingerprint": _vector(partial(_bits, digits), width, where, number)}
