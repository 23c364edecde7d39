"""Telling, at about the speed of a copy, whether rows that are read again are the same."""

from __future__ import annotations

import google_crc32c
import numpy as np

from daskcenter.data.dataset import Batch


def checksum(batch: Batch) -> int:
    """Return the CRC-32C of a batch's values, in their order. It guards against accidents, not forgery."""
    value = 0
    for array in (batch.points, *batch.labels.values(), *batch.numbers.values()):
        value = google_crc32c.extend(value, np.ascontiguousarray(array).reshape(-1).view(np.uint8))
    return value
