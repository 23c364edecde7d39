"""Metrics by name."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from daskcenter.errors import InputError, suggestion
from daskcenter.metrics.base import Metric
from daskcenter.metrics.bits import Tanimoto
from daskcenter.metrics.key_kernels import LARGEST, SUM
from daskcenter.metrics.norms import Norm
from daskcenter.metrics.precomputed import Custom
from daskcenter.metrics.spheres import Angular, Haversine

_METRICS: dict[str, Metric] = {
    "euclidean": Norm("euclidean"),
    "manhattan": Norm("manhattan", SUM),
    "chebyshev": Norm("chebyshev", LARGEST),
    "haversine": Haversine(),
    "angular": Angular(),
    "cosine": Angular(),
    "tanimoto": Tanimoto(),
    "jaccard": Tanimoto(),
}
DEFAULT_METRIC = "euclidean"  # unless the input is a geometry, whose CRS then decides
METRICS = tuple(_METRICS)
"""The names that `get_metric` knows. "precomputed" is no metric by itself: it needs its matrix."""


def get_metric(metric: str | Callable[[np.ndarray, np.ndarray], float], packed_bits: bool = False) -> Metric:
    """With `packed_bits`, each input column is a byte of `numpy.packbits`."""
    if not callable(metric) and metric not in _METRICS:
        raise InputError(f"there is no metric {metric!r}. {suggestion(metric, [*METRICS, 'precomputed'])}")
    found = Custom(metric) if callable(metric) else _METRICS[metric]
    return found.for_packed_bits() if packed_bits else found
