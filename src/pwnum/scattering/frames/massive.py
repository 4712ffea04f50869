"""Bosons of one mass. `amplitudes/massive.py` defines their components."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mpoly

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.rational_matrices import relations, unit_matrix, zeros
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.irreps.labels import first_row
from pwnum.scattering.amplitudes import massive
from pwnum.scattering.amplitudes.crossing import Permutation, Ranks
from pwnum.scattering.frames.frame import Frame
from pwnum.scattering.particles import Particle
from pwnum.scattering.structures.basis import exact_spin_vectors
from pwnum.scattering.structures.values import Structure
from pwnum.support.types import NumbersLike, Objects
from pwnum.symbolic.polynomial import Polynomial

_POLE_AT_THRESHOLD = (
    "beyond t^0, the amplitude of a massive particle that is polarised in the plane of scattering "
    "has kinematic poles at s = 4 m^2. Its coefficients hold the subtraction constants, so no sum "
    "rule reaches them. Take j = 0, or give spin vectors that are normal to that plane"
)


class MassiveFrame(Frame):
    """The polarisations x and y of its components are the spin vectors e1 and e2 only at t = 0."""

    variable = "v"
    threshold_power = 1

    @property
    def unit(self) -> fmpq:
        """See `Frame`."""
        return to_fmpq(Fraction(self.mass) ** 2)

    def structures(self, ranks: Ranks) -> Sequence[Structure]:
        """See `Frame`."""
        return massive.structures_of(self.d, ranks)

    def labels(self, ranks: Ranks) -> list[str]:
        """See `Frame`."""
        return [",".join(map(str, legs)) for legs in massive.components(self.d, ranks)]

    def is_odd(self, label: str) -> bool:
        """See `Frame`."""
        return label.count("x") % 2 == 1

    def on_structure(self, ranks: Ranks, index: int) -> tuple[Polynomial, dict[int, fmpq_mpoly]]:
        """See `Frame`."""
        return massive.on_structure(self.d, ranks, index)

    def crossing(self, ranks: Ranks, permutation: Permutation) -> Objects:
        """See `Frame`. Only a permutation that leaves t alone has a constant matrix."""
        return massive.crossing_matrix(self.d, ranks, permutation)

    def reflection(self, ranks: Ranks) -> Objects:
        """See `Frame`. The components have no epsilon."""
        return unit_matrix(len(massive.components(self.d, ranks)))

    def conjugation(self, ranks: Ranks) -> Objects:
        """See `Frame`."""
        return np.asarray(self.reflection(ranks) * (-1) ** int(sum(ranks)))

    def elastic_average(self, ranks: Ranks, power_of_t: int) -> Objects:
        """See `Frame`."""
        if power_of_t and any(ranks):
            raise ValueError(_POLE_AT_THRESHOLD)
        components = massive.components(self.d, ranks)
        shares = self._trace_weights(ranks)
        forward = zeros(len(shares), len(components) + 1)
        for index, share in enumerate(shares):
            root, polynomials = self.on_structure(ranks, index)
            forward[index, -1] = to_fmpq((-share / root)[0])
            for k, polynomial in polynomials.items():
                if not massive.is_odd(components[k]):
                    forward[index, k] = polynomial(0, 1, 0, 0)
        weights = relations(forward.T)[-1]
        return each(lambda weight: Polynomial([weight]), weights[:-1])

    def at_polarisations(
        self, particles: Sequence[Particle], given: NumbersLike, power_of_t: int
    ) -> Objects:
        """See `Frame`."""
        ranks = tuple(first_row(particle.spin) for particle in particles)
        w = exact_spin_vectors(self.d, self._spin_vectors(particles, given))
        if power_of_t and any(
            rank and vector[:2].any() for rank, vector in zip(ranks, w, strict=True)
        ):
            raise ValueError(_POLE_AT_THRESHOLD)
        weights = massive.at_spin_vectors(self.d, ranks, w)
        is_odd = np.array([self.is_odd(label) for label in self.labels(ranks)])
        if sum(ranks) % 2 and weights[is_odd].any():
            raise ValueError(
                "with an odd number of longitudinal polarisations the forward amplitude has the "
                "factor sqrt(su), which the sum rules leave out"
            )
        weights[is_odd] = Polynomial()  # those vanish at t = 0
        return weights
