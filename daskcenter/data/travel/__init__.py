"""Readers of travel distances: tables of pairs, networks and labelled matrices, and the IDs that they name."""
