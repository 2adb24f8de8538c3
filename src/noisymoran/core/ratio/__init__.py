"""Moran's I and Geary's c as one corrected ratio: its sums, interval and tests."""
