"""Families of waves: table entries joined to an evaluator."""
