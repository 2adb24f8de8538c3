"""Errors that sites share: covariances, correlations, replicates and draws."""
