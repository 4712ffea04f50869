"""Input for positivity solvers, and their results. See docs/solvers.md."""

from pwnum.bootstrap.program import Program
from pwnum.bootstrap.programs.arrays import Arrays
from pwnum.bootstrap.programs.solution import Solution
from pwnum.symbolic.polynomial import Polynomial

__all__ = ["Arrays", "Polynomial", "Program", "Solution"]
