"""Solvers for instances that fit in memory."""
