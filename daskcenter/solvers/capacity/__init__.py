"""Search, bound and exact solving under capacities, for every goal."""
