"""Momenta and polarisations, and the four-point structures made of them."""
