"""Massless fields in d = 4 among which are fermions. A component is one helicity amplitude."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq_mpoly

from pwnum.arithmetic.rational_matrices import restricted, times
from pwnum.irreps.labels import first_row
from pwnum.scattering.amplitudes import weyl
from pwnum.scattering.amplitudes.crossing import Permutation, Ranks, crossed
from pwnum.scattering.amplitudes.massive import CENTRE_OF_MASS
from pwnum.scattering.frames.massless import MasslessFrame
from pwnum.scattering.kinematics.frames import read_helicities
from pwnum.scattering.particles import Particle
from pwnum.support.types import Numbers, NumbersLike, Objects
from pwnum.symbolic.polynomial import Polynomial


class FermionicFrame(MasslessFrame):
    """`amplitudes/weyl.py` defines the components. Each is also scaled by `weyl.vector_root`."""

    def on_structure(self, ranks: Ranks, index: int) -> tuple[Polynomial, dict[int, fmpq_mpoly]]:
        """See `Frame`. The invariant of the bosonic channel is s times 1, -S^2 or -C^2."""
        sine, cosine, *_ = CENTRE_OF_MASS.gens()
        by_channels: dict[tuple[int, ...], fmpq_mpoly] = {
            (1, 0, 1): -sine * sine,
            (1, 1, 0): -cosine * cosine,
        }
        invariant = by_channels.get(weyl.fermionic_channels(ranks), CENTRE_OF_MASS.constant(1))
        return weyl.vector_root(ranks), {index: invariant}

    def half_angles(self, ranks: Ranks, label: str) -> tuple[int, int]:
        """See `Frame`."""
        _, in_t, in_u = weyl.fermionic_channels(ranks)
        return in_t, in_u

    def amplitude_factor(self, ranks: Ranks, theta: Numbers) -> tuple[Numbers, Polynomial]:
        """A helicity amplitude over its component: a function of the angle, and a constant."""
        in_s, in_t, in_u = weyl.fermionic_channels(ranks)
        sine, cosine = np.sin(theta / 2), np.cos(theta / 2)
        factor = sine**in_t * cosine**in_u
        if in_s:
            factor = -factor / (cosine * cosine if in_t else sine * sine)
        return factor, 1 / weyl.vector_root(ranks)

    def growth(self, ranks: Ranks) -> int:
        """See `Frame`. At fixed t, a fermionic channel makes a component M / s or sqrt(s) M."""
        channels = weyl.fermionic_channels(ranks)
        return (1 if channels[1] else -1) * any(channels)

    def taylor_weights(self, ranks: Ranks, k: int, j: int) -> dict[tuple[int, int], int]:
        """See `Frame`. With a fermionic channel the amplitude over its half angles is s f."""
        in_s, in_t, _ = weyl.fermionic_channels(ranks)
        if not in_s:
            return {(k, j): 1}
        if not in_t:
            return {(k - 1, j + 1): 1} if k else {}
        return {(k + j - i, i): -((-1) ** (j - i)) for i in range(j + 1)}

    def crossing(self, ranks: Ranks, permutation: Permutation) -> Objects:
        """See `Frame`."""
        target = self.structures(crossed(ranks, permutation))
        return weyl.crossing(self.structures(ranks), target, permutation)

    def reflection(self, ranks: Ranks) -> Objects:
        """See `Frame`."""
        return weyl.conjugation(self.structures(ranks))

    def local_terms(self, ranks: Ranks, derivatives: int, reflection: int | None) -> Objects:
        """See `MasslessFrame`."""
        terms = weyl.local_terms(self.structures(ranks), derivatives // 2)
        if reflection is None or not len(terms):
            return terms
        mirrored = times(terms.swapaxes(1, 2), self.reflection(ranks).T).swapaxes(1, 2)
        return restricted(terms, mirrored - terms * reflection)

    def elastic_average(self, ranks: Ranks, power_of_t: int) -> Objects:
        """See `Frame`."""
        return np.asarray(self._trace_weights(ranks) * Polynomial([1]))

    def at_polarisations(
        self, particles: Sequence[Particle], given: NumbersLike, power_of_t: int
    ) -> Objects:
        """See `Frame`."""
        if not isinstance(given, str):
            raise ValueError('fermions have no spin vectors; give their helicities, such as "++++"')
        letters = read_helicities(particles, given)
        ranks = tuple(first_row(particle.spin) for particle in particles)
        return np.array(
            [int(label == letters) / weyl.vector_root(ranks) for label in self.labels(ranks)]
        )
