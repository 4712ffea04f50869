"""Massless bosons. A component is the coefficient of one four-point structure."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq_mpoly

from pwnum.arithmetic.rational_matrices import unit_matrix
from pwnum.irreps.labels import first_row, show
from pwnum.scattering.amplitudes import crossing
from pwnum.scattering.amplitudes.crossing import Permutation, Ranks
from pwnum.scattering.amplitudes.locality import local_basis
from pwnum.scattering.amplitudes.massive import CENTRE_OF_MASS
from pwnum.scattering.frames.frame import Frame
from pwnum.scattering.particles import Particle
from pwnum.scattering.process import Process
from pwnum.scattering.structures.values import Structure, helicities
from pwnum.support.types import NumbersLike, Objects
from pwnum.symbolic.polynomial import Polynomial


class MasslessFrame(Frame):
    """Each structure is scaled by a square root, so that crossing is rational."""

    def structures(self, ranks: Ranks) -> Sequence[Structure]:
        """See `Frame`."""
        return crossing.structures_of(self.d, ranks)

    def _label(self, structure: Structure) -> str:
        if self.d == 4:
            return "".join("0+-"[(h > 0) - (h < 0)] for h in helicities(structure))
        incoming, outgoing = show(structure.incoming.irrep), show(structure.outgoing.irrep)
        return f"{incoming}>{outgoing}:{show(structure.mu)}"

    def labels(self, ranks: Ranks) -> list[str]:
        """See `Frame`."""
        return list(map(self._label, self.structures(ranks)))

    def on_structure(self, ranks: Ranks, index: int) -> tuple[Polynomial, dict[int, fmpq_mpoly]]:
        """See `Frame`."""
        return crossing.roots(self.d, ranks)[index], {index: CENTRE_OF_MASS.constant(1)}

    def crossing(self, ranks: Ranks, permutation: Permutation) -> Objects:
        """See `Frame`."""
        return crossing.crossing_matrix(self.d, ranks, permutation)

    def reflection(self, ranks: Ranks) -> Objects:
        """See `Frame`."""
        return crossing.reflection_matrix(self.d, ranks)

    def conjugation(self, ranks: Ranks) -> Objects:
        """See `Frame`. In d = 4 and 5 a real term with epsilon has imaginary components."""
        return self.reflection(ranks) if self.d < 6 else unit_matrix(len(self.structures(ranks)))

    def local_terms(self, ranks: Ranks, derivatives: int, reflection: int | None) -> Objects:
        """The contact terms of distinct fields, with a sign under `reflection` if that is not None:
        shape (terms, components, power of t).
        """
        assert reflection is not None
        return local_basis(self.d, ranks, derivatives, reflection, (crossing.IDENTITY,))

    def elastic_average(self, ranks: Ranks, power_of_t: int) -> Objects:
        """See `Frame`."""
        return np.asarray(self._trace_weights(ranks) / crossing.roots(self.d, ranks))

    def at_polarisations(
        self, particles: Sequence[Particle], given: NumbersLike, power_of_t: int
    ) -> Objects:
        """See `Frame`."""
        structures = Process(self.d, particles, identical=False).structures
        values = structures.values(self._spin_vectors(particles, given), exact=True)
        ranks = tuple(first_row(particle.spin) for particle in particles)
        return np.asarray(values / crossing.roots(self.d, ranks))
