"""From cells of any type, with their marks and codes, to numbers."""
