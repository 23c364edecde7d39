"""Messages name options as the command line spells them. For Python, this spells them as keywords."""

from __future__ import annotations

import inspect
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from daskcenter.api.options import NAMES, SWITCHES, WORDS, flag
from daskcenter.doubts import doubts_to
from daskcenter.errors import DaskcenterError, InputWarning

_NAMES = {flag(name): name for name in NAMES} | {
    "--text": "text_columns",
    "--missing-value": "missing_values",
    "--storage-option": "storage_options",
}
# Quoted text is the user's own, or a whole command. A flag may have a value after it.
_FLAG = re.compile(
    r"""(?<!\w)'[^']*'|`[^`]*`|(?<![^\s(])(?P<flag>--?[a-z][a-z-]*)(?![\w/=]|\.\w)"""
    r"""(?: (?P<value>\w[\w%-]*(?:[.,:]+\w+)*))?"""
)


def as_keywords(message: str) -> str:
    """Turn `--time-limit` into `time_limit=`, `--missing drop` into `missing='drop'`, and so on."""
    return _FLAG.sub(_keyword, message)


def _keyword(match: re.Match[str]) -> str:
    if match["flag"] == "--no-header":
        return match[0].replace("--no-header", "header=False")
    name, value = _NAMES.get(match["flag"]), match["value"] or ""
    if name is None:
        return match[0]
    if value.replace(".", "", 1).isdigit():
        return f"{name}={value}"
    if value in WORDS.get(name, ()) or value[:1].isdigit():
        return f"{name}={value!r}"
    if value.isupper():
        return f"{name}={value}"
    return f"{name}={'True' * (name in SWITCHES)} {value}".rstrip()


def _warn(sentence: str) -> None:
    """Attribute the warning to the caller's own line: the first that is not ours, or a `with` of ours."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("daskcenter", "contextlib"):
        level += 1
        frame = frame.f_back
    warnings.warn(as_keywords(sentence), InputWarning, stacklevel=level)


@contextmanager
def in_python() -> Iterator[None]:
    """Reword the errors of a public function, and issue its warnings. This can also decorate it."""
    try:
        with doubts_to(_warn):
            yield
    except DaskcenterError as error:
        error.args = (as_keywords(str(error)),)
        raise
