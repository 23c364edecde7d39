"""Metrics by name."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from daskcenter.errors import InputError, suggestion
from daskcenter.metrics.base import Metric
from daskcenter.metrics.box_kernels import LARGEST, SUM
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
}


def get_metric(metric: str | Callable[[np.ndarray, np.ndarray], float]) -> Metric:
    if callable(metric):
        return Custom(metric)
    if metric not in _METRICS:
        raise InputError(f"there is no metric {metric!r}. {suggestion(metric, [*_METRICS, 'precomputed'])}")
    return _METRICS[metric]
