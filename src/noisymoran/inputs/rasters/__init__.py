"""Grids of values and errors, in memory or in chunks."""
