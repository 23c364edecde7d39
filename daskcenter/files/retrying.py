"""Trying again after the faults of remote storage that tend to pass."""

from __future__ import annotations

import logging
import random
from collections.abc import Callable, Iterator
from time import sleep
from typing import TypeVar

T = TypeVar("T")
logger = logging.getLogger(__name__)

# Seconds before each further try. Together they outlast a restart of a server, but not a user's patience.
WAITS: tuple[float, ...] = (0.25, 0.5, 1, 2, 4, 8)

# Request timeout, too many requests, and a server or gateway in trouble.
_STATUSES = {408, 429, 500, 502, 503, 504}
# aiohttp and botocore are optional, so their classes for a broken connection are known by name.
_BROKEN = {
    "ClientConnectionError",
    "ClientPayloadError",
    "HTTPClientError",
    "ConnectionError",
    "IncompleteRead",
}
_BAD_CERTIFICATE = {"ClientSSLError", "SSLError"}


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error and those behind it: fsspec reports any failure to find a web page as "not found"."""
    while error is not None:
        yield error
        error = error.__cause__


def status_of(error: BaseException) -> object:
    response = getattr(error, "response", None)
    if isinstance(response, dict):  # botocore
        return response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return (
        getattr(error, "status", None) or getattr(error, "status_code", None) or getattr(error, "code", None)
    )


def passing_cause(error: BaseException) -> BaseException | None:
    """Return the cause of this error that may be gone on another try, if it has one."""
    for cause in causes(error):
        kinds = {kind.__name__ for kind in type(cause).__mro__}
        if kinds & _BAD_CERTIFICATE:
            return None
        status = status_of(cause)
        if (
            isinstance(cause, TimeoutError)
            or kinds & _BROKEN
            or (isinstance(status, int) and status in _STATUSES)
        ):
            return cause
    return None


def retried(function: Callable[[], T]) -> T:
    """Call `function` until it has no passing fault, or the tries are used up."""
    for wait in WAITS:
        try:
            return function()
        except Exception as error:
            if (cause := passing_cause(error)) is None:
                raise
            logger.debug("Trying again in about %g s after %s", wait, type(cause).__name__)
        # Workers that failed together should not all come back together.
        sleep(wait * random.uniform(0.5, 1.5))
    return function()
