"""The rounds that make the radius small."""
