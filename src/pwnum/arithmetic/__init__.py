"""Exact numbers and Arb balls: reading them, their precision, and converting them."""
