"""What the public classes share: from clean input, through the core, to a record."""
