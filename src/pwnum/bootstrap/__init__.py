"""Sum rules, programs for positivity solvers, and their results."""

from pwnum.bootstrap.dispersive.certificate import Certificate, ExcludedError
from pwnum.bootstrap.dispersive.cone.cone import AllowedFraction, Cone
from pwnum.bootstrap.dispersive.cone.verdict import HeavyState, Inequality, Verdict
from pwnum.bootstrap.dispersive.gravity import Gravity
from pwnum.bootstrap.dispersive.light import Light
from pwnum.bootstrap.dispersive.null_constraint import NullConstraint
from pwnum.bootstrap.dispersive.spectrum import Spectrum, State
from pwnum.bootstrap.dispersive.sum_rules import SumRules
from pwnum.bootstrap.dispersive.wilson import WilsonCoefficient
from pwnum.bootstrap.primal.convergence import Convergence
from pwnum.bootstrap.primal.extremal import ExtremalAmplitude
from pwnum.bootstrap.primal.primal import Primal
from pwnum.bootstrap.primal.quantities import Quantity
from pwnum.bootstrap.primal.rho_ansatz import RhoAnsatz
from pwnum.bootstrap.program import Program
from pwnum.bootstrap.region import Region
from pwnum.scattering.flavour import Charges, ColourOrdered, InvariantTensors, Orthogonal
from pwnum.scattering.system import System
from pwnum.sdp.core import Conditions
from pwnum.sdp.errors import InfeasibleError, UnboundedError, UnverifiedError
from pwnum.sdp.export import Arrays
from pwnum.sdp.solution import ActivePoint, Solution
from pwnum.symbolic.polynomial import Polynomial

__all__ = [
    "ActivePoint",
    "AllowedFraction",
    "Arrays",
    "Certificate",
    "Charges",
    "ColourOrdered",
    "Conditions",
    "Cone",
    "Convergence",
    "ExcludedError",
    "ExtremalAmplitude",
    "Gravity",
    "HeavyState",
    "Inequality",
    "InfeasibleError",
    "InvariantTensors",
    "Light",
    "NullConstraint",
    "Orthogonal",
    "Polynomial",
    "Primal",
    "Program",
    "Quantity",
    "Region",
    "RhoAnsatz",
    "Solution",
    "Spectrum",
    "State",
    "SumRules",
    "System",
    "UnboundedError",
    "UnverifiedError",
    "Verdict",
    "WilsonCoefficient",
]
