"""Polynomial matrix programs and their solvers. They know nothing of physics."""
