"""`-k` alone: any k rows. With a given radius and no k, as many as any result may have."""

from __future__ import annotations

from daskcenter.api.limits.base import Groups, Limits, count_usage
from daskcenter.api.options import MAX_CENTERS, Options
from daskcenter.constraints.quotas import Quotas


def limits(options: Options, groups: Groups) -> Limits:
    return Limits(Quotas.at_most(MAX_CENTERS if options.k is None else options.k), count_usage(options.k))
