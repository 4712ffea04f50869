"""Sum rules, programs for positivity solvers, and their results."""

from pwnum.bootstrap.dispersive.search import State
from pwnum.bootstrap.dispersive.sum_rules import SumRules
from pwnum.bootstrap.dispersive.wilson import WilsonCoefficient
from pwnum.bootstrap.program import Program
from pwnum.sdp.arrays import Arrays
from pwnum.sdp.solution import Solution
from pwnum.symbolic.polynomial import Polynomial

__all__ = ["Arrays", "Polynomial", "Program", "Solution", "State", "SumRules", "WilsonCoefficient"]
