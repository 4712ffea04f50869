"""Fields with their own representations, and the terms of a Lagrangian. See docs/operators.md.

The constants are `I`, `GAMMA[mab]`, `EPS[mnrs]` and `CHARGE[ab]`.
"""

from pwnum.scattering.operators.algebra import Operator
from pwnum.scattering.operators.notation import (
    CHARGE,
    EPS,
    GAMMA,
    SO,
    SU,
    D,
    Field,
    I,
    dual,
)

__all__ = ["CHARGE", "EPS", "GAMMA", "SO", "SU", "D", "Field", "I", "Operator", "dual"]
