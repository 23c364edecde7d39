"""Local search, which lowers the radius."""
