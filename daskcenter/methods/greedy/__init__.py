"""Farthest-first traversal as a method: exact in memory, and in a few stages beyond it."""

from daskcenter.methods.greedy.method import greedy

__all__ = ["greedy"]
