"""Sum rules, programs for positivity solvers, and their results."""

from pwnum.bootstrap.dispersion.coefficients import WilsonCoefficient
from pwnum.bootstrap.dispersion.search import State
from pwnum.bootstrap.program import Program
from pwnum.bootstrap.programs.arrays import Arrays
from pwnum.bootstrap.programs.solution import Solution
from pwnum.bootstrap.sum_rules import SumRules
from pwnum.symbolic.polynomial import Polynomial

__all__ = ["Arrays", "Polynomial", "Program", "Solution", "State", "SumRules", "WilsonCoefficient"]
