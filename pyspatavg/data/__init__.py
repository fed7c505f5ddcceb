"""Immutable, picklable spatial data."""
