"""Find columns, ids, groups and places in the caller's DataFrame."""
