"""Exact search with CP-SAT."""
