"""The algorithms, each a loop of passes and solves."""
