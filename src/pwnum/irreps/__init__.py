"""Representation theory of Spin(n): labels, branching, tensor products and the generator."""
