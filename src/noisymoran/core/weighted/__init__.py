"""Tests that weigh each site by its precision."""
