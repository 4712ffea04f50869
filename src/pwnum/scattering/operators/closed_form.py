"""An operator's helicity amplitude as a formula, from its exact values at rational angles."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from pwnum.irreps.labels import Row
from pwnum.scattering.operators.amplitudes import FlavourAmplitude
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
    series = [
        term for some in amplitudes for term in some.fourier_series(tuple(helicities)).items()
    ]
    total = sympy.Integer(0)
    for power in sorted({n for (n, _), _ in series}):
        points = []
        for tangent in map(Fraction, range(2, power // 2 + 3)):
            cosine, sine = (x / (tangent**2 + 1) for x in (tangent**2 - 1, 2 * tangent))
            phase = Polynomial([cosine]) + Polynomial([sine]) * 1j
            terms = (
                c * (phase if k > 0 else 1 / phase) ** abs(k) for (n, k), c in series if n == power
            )
            value = sum(terms, Polynomial()) / (sine**sine_power * cosine**cosine_power * 2**power)
            points.append((sympy.Rational(sine**2), value.to_sympy()))
        rest = sympy.Rational(power - sine_power - cosine_power, 2)
        total += sympy.expand(sympy.interpolate(points, x).subs(x, -t / s) * s**rest)
    roots = sympy.sqrt(-t) ** sine_power * sympy.sqrt(s + t) ** cosine_power
    return sympy.factor(total) * roots
