"""Distances that lead from rows to sites with no coordinates: a table of pairs, a matrix or a network."""
