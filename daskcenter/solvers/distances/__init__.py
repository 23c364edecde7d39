"""Sources of distances from rows to sites, behind the two queries that the solvers ask."""
