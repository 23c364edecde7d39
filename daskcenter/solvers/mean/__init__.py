"""The least mean distance: weighted p-median, or k-medoids."""
