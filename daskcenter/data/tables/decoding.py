"""The bytes of a text file, in any encoding, as blocks of UTF-8."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from typing import IO

from daskcenter.data.dataset import Reading
from daskcenter.errors import InputError

BLOCK_BYTES = 4 * 2**20

# Text has next to no control codes, and random bytes have one in ten.
_CONTROL_SHARE = 0.02
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c\x1d]")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Digits and separators leave every other byte of UTF-16 zero.
    sample = start[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess_encoding(block: bytes, hint: str | None, where: str, notes: list[str]) -> str:
    """`hint` is the input's encoding, which another file that is not UTF-8 is likely to share."""
    try:
        codecs.getincrementaldecoder("utf-8")().decode(block)
    except UnicodeDecodeError as error:
        if hint and not re.match("(?i)utf", hint):
            return hint
        if block[: error.start].isascii():
            word = re.split(rb"[\0-@]", block[max(error.start - 20, 0) : error.start])[-1]
            word += re.split(rb"[\0-@]", block[error.start : error.start + 20])[0]
            notes.append(
                f"{where} is not UTF-8, and was read as Windows-1252. "
                f"If {word.decode('cp1252', 'replace')!r} looks wrong, pass --encoding."
            )
            return "cp1252"
    return "utf-8"


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        "".encode(encoding)
        return codecs.getincrementaldecoder(encoding)()
    except LookupError:
        raise InputError(f"Unknown --encoding {encoding!r}. Try utf-8, utf-16, cp1252 or cp1250.") from None


def _check_is_text(start: bytes, encoding: str | None, where: str) -> None:
    text = start[:4096].decode(encoding or "latin-1", "replace")
    if len(_CONTROL.findall(text)) > _CONTROL_SHARE * len(text):
        raise InputError(
            f"{where} is not text, but a binary file of a kind that daskcenter does not read. "
            "Save it as CSV, Parquet or .npy."
        )


def utf8_blocks(file: IO[bytes], reading: Reading, where: str, notes: list[str]) -> Iterator[bytes]:
    """Yield the file's text. An unmarked encoding is chosen at the first byte that is not ASCII."""
    block = file.read(max(BLOCK_BYTES, 4096))
    marked = _marked_encoding(block)
    encoding = marked if block.startswith(tuple(mark for mark, _ in _MARKS)) else reading.encoding or marked
    decoder = _decoder(encoding) if encoding else None
    _check_is_text(block, encoding, where)
    line = 1
    while True:
        if decoder is None and not block.isascii():
            block += file.read(3)  # So that the first such character is whole.
            ended = block + b"\n" * (len(block) < BLOCK_BYTES)
            encoding = _guess_encoding(ended, reading.hints.encoding, where, notes)
            decoder = _decoder(encoding)
        try:
            text = decoder.decode(block, final=not block).encode() if decoder else block
        except UnicodeError as error:
            line += block.count(b"\n", 0, getattr(error, "start", 0))
            raise InputError(
                f"{where}, line {line}: the text is not valid {encoding}. Name its encoding with --encoding."
            ) from None
        if b"\0" in text:
            raise InputError(
                f"{where} is a binary file, or damaged text: it holds zero bytes. "
                "Save it again as CSV, Parquet or .npy."
            )
        if not block:
            return
        yield text
        line += text.count(b"\n")
        block = file.read(BLOCK_BYTES)


def numbered_lines(blocks: Iterator[bytes]) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, with their numbers."""
    rest, count = b"", 0
    for block in blocks:
        *whole, rest = (rest + block).splitlines(keepends=True) or [b""]
        yield from ((n, line.strip().decode()) for n, line in enumerate(whole, count + 1) if line.strip())
        count += len(whole)
    if rest.strip():
        yield count + 1, rest.strip().decode()
