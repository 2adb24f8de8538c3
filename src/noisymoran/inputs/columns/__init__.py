"""Values and their uncertainty: matched to the sites, and read as numbers."""
