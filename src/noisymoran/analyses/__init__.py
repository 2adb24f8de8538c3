"""From clean sites, through the core, to a record."""
