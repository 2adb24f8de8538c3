"""A spatial model of the true map: its fit and its draws."""
