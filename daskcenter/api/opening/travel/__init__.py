"""Opening an input whose distances are given outright: as pairs, as a network or as a matrix."""
