"""Decoding JSON a value at a time."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from daskcenter.data.limits import MAX_LINE_BYTES
from daskcenter.errors import InputError

KeyPath = tuple[str, ...]

_SPACE = re.compile(r"[\s\x1e]*")  # GeoJSON text sequences put a record separator before each feature.
_BEFORE_OBJECT = re.compile(r"\s*,\s*(?=\{)")
_DEPTH = 6  # Objects below so many keys are decoded whole. Arbitrary, but beyond any wrapper of rows.


class JsonText:
    """JSON that is decoded a value at a time, so that a long array never has to be held whole."""

    def __init__(self, blocks: Iterator[bytes], where: str) -> None:
        self._blocks, self.where = blocks, where
        self._text, self._at, self._line = "", 0, 1
        self._decode = json.JSONDecoder().raw_decode

    def _read_more(self) -> bool:
        if (block := next(self._blocks, None)) is None:
            return False
        self._line += self._text.count("\n", 0, self._at)
        self._text, self._at = self._text[self._at :] + block.decode(), 0
        return True

    def peek(self) -> str:
        """Return the next character that is no space, or "" at the end."""
        while True:
            self._at += len(_SPACE.match(self._text, self._at)[0])  # type: ignore[index]
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def skip(self, mark: str) -> bool:
        found = self.peek() == mark
        self._at += found
        return found

    def expect(self, mark: str) -> None:
        if not self.skip(mark):
            raise self.fault(f"expecting {mark!r}", self._at)

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._decode(self._text, self._at)
            except (json.JSONDecodeError, RecursionError) as error:
                if len(self._text) - self._at > MAX_LINE_BYTES or not self._read_more():
                    raise self.fault(getattr(error, "msg", "nested too deeply"), self._at) from None
                continue
            # A number may go on in the next block.
            if (
                not isinstance(value, int | float)
                or self._text[end : end + 3].strip("-+.eE")
                or not self._read_more()
            ):
                self._at = end
                return value

    def items(self) -> Iterator[Any]:
        """Yield the values of the array that comes next."""
        self.expect("[")
        while not self.skip("]"):
            yield self.value()
            # Objects in a row, the usual case, are spared the steps that take as long as decoding them.
            while comma := _BEFORE_OBJECT.match(self._text, self._at):
                try:
                    value, self._at = self._decode(self._text, comma.end())
                except (json.JSONDecodeError, RecursionError):  # It may go on in the next block.
                    break
                yield value
            if self.peek() != "]":
                self.expect(",")

    def members(self, above: KeyPath = ()) -> Iterator[KeyPath]:
        """Go through the object that comes next, and those in it. The caller reads each member's value."""
        self.expect("{")
        while not self.skip("}"):
            path = (*above, str(self.value()))
            self.expect(":")
            if self.peek() == "{" and len(path) < _DEPTH:
                yield from self.members(path)
            else:
                yield path
            if self.peek() != "}":
                self.expect(",")

    def fault(self, problem: str, at: int) -> InputError:
        line = self._line + self._text.count("\n", 0, at)
        return InputError(
            f"{self.where}, line {line}: the JSON that starts here is damaged or cut short "
            f"({problem[:1].lower()}{problem[1:]}). Correct it, or save the file again."
        )
