"""Independence tests that share no code with the package, and random matroids made from them."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from daskcenter.constraints.oracle import Oracle
from daskcenter.constraints.transversal import Transversal
from daskcenter.rows import Rows

MATROIDS = ("transversal", "graphic", "linear")


@dataclass(frozen=True)
class Forests:
    """The graphic matroid: each row is an edge, and a set is independent if it has no cycle."""

    edges: list

    def __call__(self, rows):
        parent = {}

        def root(node):
            return root(parent[node]) if node in parent else node

        for row in rows:
            a, b = map(root, self.edges[row])
            if a == b:
                return False
            parent[a] = b
        return True


@dataclass(frozen=True)
class Spans:
    """The linear matroid: each row has a vector, and a set is independent if its vectors are."""

    vectors: np.ndarray

    def __call__(self, rows):
        return not len(rows) or np.linalg.matrix_rank(self.vectors[rows]) == len(rows)


def random_matroid(kind, n, rng):
    """Return a constraint of small rank, the tags of n rows, and its independence test. Loops are common."""
    k = int(rng.integers(2, 4)) if rng.random() < 0.4 else None
    if kind == "transversal":
        members = [tuple(np.flatnonzero(rng.random(4) < 0.4).tolist()) for _ in range(7)]
        slots, tags = rng.permutation([1, 2, 1, 0]).tolist(), rng.integers(0, 7, n)

        def test(rows):
            ways = itertools.product(*(members[tags[row]] for row in rows))
            return any(all(way.count(group) <= slots[group] for group in way) for way in ways)

        constraint = Transversal(members, slots, k)
    else:
        if kind == "graphic":
            test = Forests(rng.integers(0, 5, (n, 2)).tolist())
        else:
            test = Spans(rng.integers(-1, 2, (n, 3)) * (rng.random((n, 3)) < 0.7))
        constraint, tags = Oracle(test, k), np.zeros(n, np.int64)
    return constraint, tags, lambda rows: len(rows) <= (k or n) and test(list(rows))


def tagged(tags):
    """Return rows that have nothing but these group codes, or costs if they are floats."""
    n = len(tags)
    column = "costs" if tags.dtype.kind == "f" else "groups"
    return replace(Rows.plain(np.arange(n), np.zeros((n, 1))), weights=np.ones(n), **{column: tags})


def independent_sets(test, n):
    """List every independent set of n rows, as rising tuples."""
    found = [()]
    for smaller in found:
        found += [(*smaller, row) for row in range(max(smaller, default=-1) + 1, n) if test([*smaller, row])]
    return found
