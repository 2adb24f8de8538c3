"""Spatial weights from libpysal's objects, from geometry and from files."""
