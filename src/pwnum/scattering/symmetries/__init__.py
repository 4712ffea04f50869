"""Internal symmetries, for fields that each have a representation of their own."""
