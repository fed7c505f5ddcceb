"""Frozen results, and their tables, plots and saved form."""
