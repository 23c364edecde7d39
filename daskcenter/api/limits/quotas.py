"""`--quota`: a range of centers for each group, on one level or nested."""

from __future__ import annotations

from daskcenter.api.limits.base import Groups, Limits
from daskcenter.api.limits.quota_tree import QuotaTree
from daskcenter.api.options import Options
from daskcenter.engine.preparing import Grouping


def limits(options: Options, groups: Groups) -> Limits:
    tree = QuotaTree(options, groups.names, groups.census)
    *_, (innermost, names) = groups.names.items()
    grouping = Grouping(innermost, tree.codes(names))
    return Limits(tree.quotas(), lambda centers: tree.usage(centers.groups), grouping, tree.codes, tree.notes)
