"""Massless fermions of helicity 1/2 in d = 4. A component is one helicity amplitude."""

from collections.abc import Sequence

import numpy as np

from pwnum.irreps.labels import first_row
from pwnum.scattering.frames.massless import MasslessFrame
from pwnum.scattering.kinematics.frames import read_helicities
from pwnum.scattering.particles import Particle
from pwnum.support.types import NumbersLike, Objects
from pwnum.symbolic.polynomial import Polynomial


class FermionicFrame(MasslessFrame):
    """The phases are those of Jacob and Wick; `amplitudes/weyl.py` has their crossing."""

    def at_polarisations(
        self, particles: Sequence[Particle], given: NumbersLike, power_of_t: int
    ) -> Objects:
        """See `Frame`."""
        if not isinstance(given, str):
            raise ValueError('fermions have no spin vectors; give their helicities, such as "++++"')
        letters = read_helicities(particles, given)
        labels = self.labels(tuple(first_row(particle.spin) for particle in particles))
        return np.array([Polynomial([int(label == letters)]) for label in labels])
