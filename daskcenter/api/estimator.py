"""The scikit-learn estimator."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral
from os import PathLike
from typing import Any, Self

import numpy as np
from dask.system import CPU_COUNT

from daskcenter.api.assigning import Assigner
from daskcenter.api.functions import solve
from daskcenter.api.opening.matching import refuse_other_crs
from daskcenter.api.parsing import existing_centers, whole
from daskcenter.api.wording import in_python
from daskcenter.data.dataset import Batch, Roles
from daskcenter.data.fields import DEGREES
from daskcenter.data.names import listed
from daskcenter.data.opening import open_dataset
from daskcenter.data.sources import as_input, has_packed_column, is_dask
from daskcenter.doubts import announce
from daskcenter.engine.labelling import positions_among
from daskcenter.errors import InputError
from daskcenter.metrics.base import TIE
from daskcenter.result import with_sketch
from daskcenter.result_fields import goal_of

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
    from sklearn.utils.validation import (
        check_array,
        check_consistent_length,
        check_is_fitted,
        check_random_state,
        validate_data,
    )
except ImportError as error:
    raise ImportError(
        "RobustKCenter needs scikit-learn 1.6 or newer: install the extra `sklearn`."
    ) from error

_DEFAULT_K, _DEFAULT_GOAL = 8, "radius"
_PASSED_ON = (
    "z",
    "radius",
    "metric",
    "quota",
    "budget",
    "epsilon",
    "time_limit",
    "method",
    "start",
    "packed_bits",
)
_FLOATS = [np.float64, np.float32]


class RobustKCenter(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):
    """Clustering that makes the largest distance to a center small, `z` outliers aside.

    The centers are rows of X. X may be a Dask array or DataFrame: labels and distances are then lazy.

    Parameters
    ----------
    n_clusters : int, optional
        The most centers: `k` of `daskcenter.solve`. It is 8 where nothing else decides their number.
    z : float or str, default 0
        The outliers: a count, a total weight, or a share such as "1%".
    goal : {"radius", "mean"}, default "radius"
        What is made small: the largest distance to a center, or the mean one, as in k-medoids.
    radius : float, optional
        A given radius. Alone, it asks for the fewest centers, and with `n_clusters` or `budget` for the most
        weight within it. Under the mean, it is a cap.
    cluster_all : bool, default False
        Label every row with its nearest center, so that none gets -1.
    n_jobs : int, optional
        The threads of `fit`. By default all cores, as for -1; -2 is all but one.
    metric : str or callable, default "euclidean"
        Any metric of `daskcenter.solve` but "precomputed".
    quota, budget
        Limits on the centers, as for `daskcenter.solve`. Give `fit` the `group` or `cost` of each row.
    epsilon : float, optional
        Stop once the answer is proven to be at most 1 + epsilon times the optimum. By default, prove
        1.1 and go on while that is cheap.
    time_limit : float, optional
        Seconds after which to keep the best answer so far.
    method : str, default "certified"
        Or another method of `daskcenter.solve`, such as "greedy".
    start : int, optional
        The row that "greedy" picks first.
    packed_bits : bool, default False
        For "tanimoto": each value is a byte of eight bits.
    random_state : int, RandomState or None, default 0

    Attributes
    ----------
    cluster_centers_, center_indices_
        The centers' coordinates, and their rows in X. A label is a position in these. Existing centers
        come last in `cluster_centers_`, and have no row.
    order_, gaps_
        For "greedy", the rows of the new centers as picked, and each one's distance then. Else None.
    labels_
        Each row's nearest center, or -1 if that is farther than `radius_` and not `cluster_all`.
    radius_ : float
    result_ : Result
        The whole answer, with its status, lower bound and certificate.
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        z: float | str = 0,
        goal: str = _DEFAULT_GOAL,
        metric: Any = "euclidean",
        quota: Any = None,
        budget: float | None = None,
        epsilon: float | None = None,
        time_limit: float | None = None,
        method: str = "certified",
        start: int | None = None,
        packed_bits: bool = False,
        radius: float | None = None,
        cluster_all: bool = False,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.z = z
        self.goal = goal
        self.metric = metric
        self.quota = quota
        self.budget = budget
        self.epsilon = epsilon
        self.time_limit = time_limit
        self.method = method
        self.start = start
        self.packed_bits = packed_bits
        self.radius = radius
        self.cluster_all = cluster_all
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        group: Any = None,
        cost: Any = None,
        weight: Any = None,
        candidates: Any = None,
        fixed: Any = None,
        existing: Any = None,
    ) -> Self:
        """Choose the centers. The keywords are those of `daskcenter.solve`; `sample_weight` is `weight`."""
        if weight is not None and sample_weight is not None:
            raise InputError("weight and sample_weight mean the same. Give only one of them.")
        if self.metric == "precomputed":
            raise InputError("RobustKCenter needs coordinates. For a distance matrix, use daskcenter.solve.")
        self._crs: str | None = None
        self._notes: list[str] = []
        points, seed = self._points(X, reset=True), self.random_state
        # The default goal leaves the question to the other parameters, as no goal does in `solve`.
        goal: Any = None if self.goal == _DEFAULT_GOAL else self.goal
        is_limited = self.quota is not None or self.budget is not None
        k = None if is_limited or (self.radius is not None and goal is None) else _DEFAULT_K
        if sample_weight is not None:
            weight = sample_weight if is_dask(sample_weight) else _weights(sample_weight)
        if isinstance(existing := existing_centers("existing", existing), str | PathLike):
            raise InputError(f"fit takes existing as an array or a DataFrame, like X. Load {existing} first.")
        held = None if existing is None else np.asarray(self._points(existing, reset=False))
        names = self._names
        # Only their names tell a latitude from a longitude.
        by_name = self.metric == "haversine" and len(names) == 2
        result = solve(
            X if by_name else points,
            columns=names if by_name else None,
            fixed=fixed,
            existing=dict(zip(names, held.T)) if by_name and held is not None else held,
            k=k if self.n_clusters is None else whole("n_clusters", self.n_clusters, 1),
            seed=int(seed) if isinstance(seed, Integral) else check_random_state(seed).randint(2**31 - 1),
            goal=goal,
            threads=_threads(self.n_jobs),
            group=group,
            cost=cost,
            weight=weight,
            candidates=candidates,
            **{n: getattr(self, n) for n in _PASSED_ON},
        )
        columns = result.columns if by_name or not names else names
        self.result_ = replace(result, columns=columns, crs=self._crs, notes=[*self._notes, *result.notes])
        with_sketch(self.result_, vars(result).get("_sketch"))
        self._features = slice(None, None, -1 if by_name and result.columns != names else 1)
        given = None if held is None else Batch(np.arange(len(held)), held[:, self._features])
        self._assigner = Assigner.of(result, self.metric, given)
        self.cluster_centers_ = np.array(self._assigner.coordinates[:, self._features])
        self.center_indices_ = np.array(result.centers, np.int64)
        self.order_ = None if result.order is None else np.array(result.order, np.int64)
        self.gaps_ = None if result.gaps is None else np.array(result.gaps)
        self.radius_, self._n_features_out = result.radius, len(self.cluster_centers_)
        self.labels_ = self._by_block(partial(_labels, self.cluster_all), points, np.int64)
        self._outlier_share = result.z and result.z / (
            result.n_points if weight is None else float(np.sum(weight))
        )
        return self

    def predict(self, X: Any) -> Any:
        """Return each row's nearest center, or -1 if that is farther than `radius_` and not `cluster_all`."""
        check_is_fitted(self)
        return self._by_block(partial(_labels, self.cluster_all), self._points(X, reset=False), np.int64)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return minus the radius or the mean distance on X, or under a given radius the share covered.

        The distances leave out the same share of the weight as `z` did in `fit`.
        """
        check_is_fitted(self)
        distances = np.asarray(self._by_block(_distances, self._points(X, reset=False), np.float64))
        weights = np.ones(len(distances)) if sample_weight is None else _weights(sample_weight)
        check_consistent_length(distances, weights)
        goal = goal_of(self.result_)
        if not goal.is_distance:
            return float(np.average(distances <= self.radius_ * (1 + TIE), weights=weights))
        order = np.argsort(-distances)
        distances, weights = distances[order], weights[order]
        counted = np.clip(np.cumsum(weights) - self._outlier_share * weights.sum() * (1 + TIE), 0, weights)
        return -float(distances[counted > 0][0] if goal.is_radius else np.average(distances, weights=counted))

    def transform(self, X: Any) -> Any:
        """Return each row's distance to each center."""
        check_is_fitted(self)
        points = self._points(X, reset=False)
        return self._by_block(Assigner.distances, points, np.float64, self._n_features_out)

    def _points(self, X: Any, reset: bool) -> Any:
        """Check the features. The values of a Dask collection are checked only as they are computed."""
        if not is_dask(X):
            table = self._unpacked(X, reset)
            points = validate_data(self, table, reset=reset, dtype=_FLOATS, order="C")
            self._check_names(table, reset)
            return points
        self._check_names(X, reset)
        if X.ndim != 2:
            raise InputError(f"X must have 2 dimensions, rows and features, not {X.ndim}.")
        if not hasattr(X, "columns"):
            X = X.copy().compute_chunk_sizes() if np.isnan(X.shape[1]) else X
            validate_data(self, np.empty((0, X.shape[1])), reset=reset, skip_check_array=True)
            return X.rechunk({1: -1})
        validate_data(self, X._meta, reset=reset, skip_check_array=True)
        return X.astype(np.float64).to_dask_array()

    def _check_names(self, X: Any, reset: bool) -> None:
        """Keep or compare the column names. Some versions of scikit-learn do not see those of polars."""
        found = list(getattr(X, "column_names" if hasattr(X, "num_columns") else "columns", ()))
        names = found if all(isinstance(name, str) for name in found) else []
        if reset:
            self._names = names
        elif names and self._names and names != self._names:
            raise InputError(
                f"The feature names should match those of fit, in their order: {listed(self._names)}."
            )

    def _unpacked(self, X: Any, reset: bool) -> Any:
        """Convert what `solve` takes and scikit-learn does not: a tensor, or a vector or point column."""
        table = as_input(X, whole=True)
        if not has_packed_column(table):
            return table
        with open_dataset(table, Roles(metric="custom" if callable(self.metric) else self.metric)) as data:
            if not data.columns[0].endswith(("[0]", ".x", ".y")):
                return table  # It was only text, which scikit-learn refuses.
            if data.crs == DEGREES and self.metric != "haversine":
                raise InputError(
                    "the geometry is in degrees. Pass metric='haversine', or project it with to_crs first."
                )
            if reset:
                self._crs, self._notes = data.crs.known, data.notes
                with in_python():
                    announce(data.notes)
            refuse_other_crs(data.crs, self.metric, self._crs)
            return data.take(np.arange(data.n_rows)).points

    def _by_block(self, function: Callable[..., np.ndarray], points: Any, dtype: Any, *width: int) -> Any:
        points = points[:, self._features]
        if not is_dask(points):
            return function(self._assigner, points)
        return points.map_blocks(
            partial(_checked, function, self._assigner),
            drop_axis=[] if width else [1],
            chunks=(points.chunks[0], *width),
            meta=np.empty((0, *width), dtype),
        )


def _threads(n_jobs: int | None) -> int | None:
    if isinstance(n_jobs, Integral) and n_jobs < 0:
        return max(CPU_COUNT + 1 + int(n_jobs), 1)
    return None if n_jobs is None else whole("n_jobs", n_jobs, 1)


def _weights(sample_weight: Any) -> np.ndarray:
    return check_array(sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight")


def _checked(function: Callable[..., np.ndarray], assigner: Assigner, block: np.ndarray) -> np.ndarray:
    return function(assigner, check_array(block, dtype=_FLOATS, ensure_min_samples=0, input_name="X"))


def _distances(assigner: Assigner, points: np.ndarray) -> np.ndarray:
    return assigner(points).distances


def _labels(cluster_all: bool, assigner: Assigner, points: np.ndarray) -> np.ndarray:
    labels = assigner(points)
    positions = positions_among(assigner.centers, labels.centers)
    return positions if cluster_all else np.where(labels.outliers, -1, positions)
