"""Crossing and contact terms of massless particles."""
