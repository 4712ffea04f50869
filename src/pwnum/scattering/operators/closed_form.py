"""An operator's helicity amplitude as a formula, from its exact values at rational angles."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from pwnum.irreps.labels import Row
from pwnum.scattering.operators.amplitudes import FlavourAmplitude, mass_dimension
from pwnum.support.optional import optional
from pwnum.symbolic.polynomial import Polynomial

if TYPE_CHECKING:
    from sympy import Expr


def closed_form(amplitudes: Sequence[FlavourAmplitude], helicities: Sequence[Row]) -> "Expr":
    """That of their sum. With S = sqrt(-t/s) and C = sqrt(-u/s), each dimension N has s^(N/2) times
    a polynomial in S^2, and a factor S or C where the helicity changes by an odd amount.
    """
    sympy = optional("sympy", "sympy")
    s, t, x = sympy.symbols("s t x")
    initial, final = helicities[0] - helicities[1], helicities[2] - helicities[3]
    sine_power, cosine_power = int(initial - final) % 2, int(initial + final) % 2
    top = max((mass_dimension(part.term) for some in amplitudes for part in some.parts), default=0)
    tangents = [Fraction(k) for k in range(2, top // 2 + 3)]
    sines = np.array([Polynomial([2 * k / (k * k + 1)]) for k in tangents])
    cosines = np.array([Polynomial([(k * k - 1) / (k * k + 1)]) for k in tangents])
    total = sympy.Integer(0)
    for amplitude in amplitudes:
        for power, values in amplitude.by_dimension(helicities, cosines, sines).items():
            reduced = values / (sines**sine_power * cosines**cosine_power) / 2**power
            pairs = zip(sines * sines, reduced, strict=True)
            polynomial = sympy.interpolate([(a.to_sympy(), b.to_sympy()) for a, b in pairs], x)
            rest = sympy.Rational(power - sine_power - cosine_power, 2)
            total += sympy.expand(polynomial.subs(x, -t / s) * s**rest)
    roots = sympy.sqrt(-t) ** sine_power * sympy.sqrt(s + t) ** cosine_power
    return sympy.factor(total) * roots
