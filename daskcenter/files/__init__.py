"""Locations, listings and atomic output."""
