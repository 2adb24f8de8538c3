"""Which sites to look up, and the estimate from them."""
