"""Readers of arrays, whose rows can be read by range."""
