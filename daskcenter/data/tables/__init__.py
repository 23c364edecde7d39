"""Readers of tables: named columns, some rows at a time."""
