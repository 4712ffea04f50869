"""Polynomial matrix programs, their solvers and their proofs. They know nothing of physics."""
