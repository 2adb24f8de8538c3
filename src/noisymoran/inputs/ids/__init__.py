"""Which row is which site: by label, by id, or by shape. All matching of ids is here."""
