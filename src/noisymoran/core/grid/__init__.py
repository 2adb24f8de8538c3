"""The ratio's sums on a raster, without weights."""
