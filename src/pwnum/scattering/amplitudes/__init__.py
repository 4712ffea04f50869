"""Polynomial amplitudes: crossing, contact terms, and a user's own."""
