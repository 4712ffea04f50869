"""What defines a process. The parts under `Process` take this, and know nothing of the facade."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from pwnum.arguments import inputs
from pwnum.irreps import labels
from pwnum.irreps.labels import halve, show
from pwnum.scattering.particles import Particle, ParticleLike, is_chiral, read_particles
from pwnum.support.types import Ints


@dataclasses.dataclass(frozen=True, init=False)
class ProcessLabels:
    """The dimension, the four particles, and the symmetries that are imposed. See `Process`."""

    d: int
    particles: tuple[Particle, ...]
    identical: bool
    parity: bool

    def __init__(
        self,
        d: int,
        particles: ParticleLike | Sequence[ParticleLike],
        *,
        identical: bool = True,
        parity: bool = False,
    ) -> None:
        object.__setattr__(self, "d", labels.parse_dimension(d, minimum=4))
        object.__setattr__(self, "particles", read_particles(self.d, particles))
        for value, name in ((identical, "identical"), (parity, "parity")):
            if value not in (True, False):
                raise ValueError(f"{name} must be True or False, not {value!r}")
            object.__setattr__(self, name, bool(value))
        for particle in self.particles:
            if parity and is_chiral(self.d, particle):
                raise ValueError(
                    f"spin = {show(particle.spin)} is chiral in d = {d}, so parity is no symmetry"
                )
        for first, second in (self.particles[:2], self.particles[2:]):
            longest = labels.strip([labels.first_row(first.spin) + labels.first_row(second.spin)])
            labels.check_vertex_limits(longest, self.d, "the two-particle irrep")

    @property
    def is_elastic(self) -> bool:
        """Whether particle 3 is particle 1 and particle 4 is particle 2.

        >>> import pwnum
        >>> pwnum.Process(4, ["photon", "scalar", "photon", "scalar"]).is_elastic
        True
        """
        return self.particles[:2] == self.particles[2:]


def read_twice_spins(process: ProcessLabels, j_max: object, spins: object) -> Ints:
    """Twice each J that a user asks for by `j_max` or by `spins`, ascending."""
    if (j_max is None) == (spins is None):
        raise TypeError("give exactly one of j_max and spins")
    is_fermionic = sum(labels.is_spinor(particle.spin) for particle in process.particles[:2]) % 2
    if spins is None:
        return np.arange(is_fermionic, int(2 * labels.parse_j_max(j_max)) + 1, 2)
    twice = np.unique(inputs.read_spins(spins))
    if (refused := twice[(twice < 0) | (twice % 2 != is_fermionic)]).size:
        wrong = int(refused[0])
        rule = "J >= 0" if wrong < 0 else f"J {'half-integer' if is_fermionic else 'integer'}"
        raise ValueError(f"J = {halve(wrong)} breaks {rule}, for these particles")
    return twice
