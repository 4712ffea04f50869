"""Dispersive sum rules for four identical massless bosons."""
