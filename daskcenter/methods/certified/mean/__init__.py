"""The rounds for the least mean distance."""
