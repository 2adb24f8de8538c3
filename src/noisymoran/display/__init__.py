"""Summaries and plots of finished results."""
