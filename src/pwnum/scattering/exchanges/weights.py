"""The weights of the partial-wave expansion (section 2.3 of the paper)."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from flint import arb

from pwnum.arithmetic.conversions import Ball, rational_ball, to_mpmath
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.irreps.branching import dimension
from pwnum.irreps.labels import Label
from pwnum.scattering.exchanges.vertices import Vertex
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.support.overflow import overflow

if TYPE_CHECKING:
    from mpmath import mpf


class Weight(NamedTuple):
    """sqrt(square) pi^power, exactly."""

    square: Fraction
    power: int

    def ball(self) -> Ball:
        """The weight at the working precision."""
        return rational_ball(self.square).sqrt() * arb.pi() ** self.power

    def split(self) -> tuple[float, int]:
        """A mantissa and a binary exponent, since the weight may be past float64's range."""
        exponent = (self.square.numerator.bit_length() - self.square.denominator.bit_length()) // 2
        mantissa, shift = math.frexp(
            math.sqrt(self.square / Fraction(4) ** exponent) * math.pi**self.power
        )
        return mantissa, exponent + shift

    def rounded(self, digits: int | None = None) -> float | mpf:
        """The weight as a float, or with `digits` as an mpmath number."""
        if digits is not None:
            with working_precision(bits_for(digits) + 16):
                return to_mpmath(self.ball(), bits_for(digits))
        try:
            return math.ldexp(*self.split())
        except OverflowError:
            raise overflow("the weight") from None


def common_weight(process: ProcessLabels) -> Weight:
    """2^(d-1) (2 pi)^(d-2) / vol(S^(d-2)), times sqrt(2) for each pair of identical particles."""
    d = process.d
    particles = process.particles
    # Gamma((d-1)/2), without its sqrt(pi) in even d
    gamma = math.prod((Fraction(k, 2) for k in range(d - 3, 0, -2)), start=Fraction(1))
    pairs = process.identical * ((particles[0] == particles[1]) + (particles[2] == particles[3]))
    return Weight((4 ** (d - 2) * gamma) ** 2 * 2**pairs, d - 2 - (d - 1) // 2)


def weight(process: ProcessLabels, pi: Label, outgoing: Vertex, incoming: Vertex) -> Weight:
    """The common weight times dim(pi) / sqrt(dim(rho) dim(sigma))."""
    d = process.d
    common = common_weight(process)
    vertices = dimension(outgoing.irrep, d - 2) * dimension(incoming.irrep, d - 2)
    return Weight(common.square * dimension(pi, d - 1) ** 2 / vertices, common.power)
