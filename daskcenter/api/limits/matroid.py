"""`matroid=`: a function says which sets of rows are independent."""

from __future__ import annotations

from daskcenter.api.limits.base import Groups, Limits, count_usage
from daskcenter.api.options import Options
from daskcenter.constraints.oracle import Oracle


def limits(options: Options, groups: Groups) -> Limits:
    assert options.matroid is not None
    return Limits(Oracle(options.matroid, options.k), count_usage(options.k))
