"""Round-or-cut, the 3-approximation that the paper runs on its coresets."""
