"""Take named columns, groups and their weights from the caller's DataFrame."""
