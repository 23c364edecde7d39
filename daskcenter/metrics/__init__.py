"""Distances and their compiled kernels."""
