"""The primal bootstrap."""
