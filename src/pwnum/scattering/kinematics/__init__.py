"""Momenta, energies and frames, for any masses."""
