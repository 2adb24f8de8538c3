"""Bias, coverage, false alarms and power, by simulation and against the census."""
