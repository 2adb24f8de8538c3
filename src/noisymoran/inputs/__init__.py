"""From what users hold (frames, weights, files, census codes) to clean arrays."""
