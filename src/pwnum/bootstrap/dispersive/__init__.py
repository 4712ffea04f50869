"""Dispersive sum rules, and the bounds that they prove."""
