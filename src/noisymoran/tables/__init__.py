"""Tables as they were downloaded, and their join to a map."""
