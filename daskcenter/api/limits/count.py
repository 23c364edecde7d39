"""`-k` alone: any k rows."""

from __future__ import annotations

from daskcenter.api.limits.base import Groups, Limits, count_usage
from daskcenter.api.options import Options
from daskcenter.constraints.quotas import Quotas


def limits(options: Options, groups: Groups) -> Limits:
    return Limits(Quotas.at_most(options.k or 0), count_usage(options.k))
