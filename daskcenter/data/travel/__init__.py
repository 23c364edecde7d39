"""Readers of travel distances: tables of pairs, networks, labelled matrices and their IDs."""
