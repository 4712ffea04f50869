"""Evaluators that share no table, formula for g and h, or kernel with the rest of the library."""

from pwnum.checks.estimate import Estimate
from pwnum.checks.exponential import generator_exponential
from pwnum.checks.vilenkin import vilenkin

__all__ = ["Estimate", "generator_exponential", "vilenkin"]
