"""What is wrong with an amplitude, all reported at once."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from pwnum.irreps.labels import is_spinor
from pwnum.quadrature.angular import Quadrature
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.projection.entries import Entries
from pwnum.scattering.projection.expansion import SymmetryError
from pwnum.scattering.projection.samplers import StructureSamples, relative_size
from pwnum.scattering.structures import symmetry
from pwnum.scattering.structures.values import all_structures
from pwnum.support.types import Numbers

#: Relative to the amplitude's size, a defect that is more than rounding.
_DEFECT = 1e-8
NOT_GAUGE_INVARIANT = "is not gauge invariant"
MISFIT = "is not Lorentz invariant, or not a polynomial of the right degree in each e"


def symmetry_defects(process: ProcessLabels, values: Numbers) -> Iterator[tuple[str, Numbers]]:
    """For each discrete symmetry a complaint, and what it changes in values (functions,
    structures, angles) on angles that are symmetric about pi/2.
    """
    d = process.d
    structures = all_structures(d, process.particles)
    for side, (first, second) in enumerate((process.particles[2:], process.particles[:2])):
        if process.identical and first == second:
            statistics = "Fermi" if is_spinor(first.spin) else "Bose"
            name = f"is not {statistics} symmetric (identical=False lifts that)"
            yield name, symmetry.exchange_defects(d, structures, values, side)
    if process.parity:
        intrinsic = math.prod(particle.parity for particle in process.particles)
        yield "violates parity", symmetry.parity_defects(d, structures, values, intrinsic)


@dataclasses.dataclass
class Defects:
    """The size of each broken symmetry."""

    sizes: dict[str, float] = dataclasses.field(default_factory=dict)

    def _note(self, defect: str, size: float) -> None:
        self.sizes[defect] = max(self.sizes.get(defect, 0.0), size)

    def note_fit(self, samples: StructureSamples) -> None:
        """Look at how well the structures fit."""
        self._note(NOT_GAUGE_INVARIANT, samples.gauge_violation)
        self._note(MISFIT, samples.misfit)

    def inspect(self, entries: Entries, samples: StructureSamples, quadrature: Quadrature) -> None:
        """Look at the fit, and at the symmetries of the process."""
        self.note_fit(samples)
        values = samples.coefficients * np.sqrt(entries.states)[:, None]
        for name, defects in symmetry_defects(entries.process, values):
            self._note(name, relative_size(defects, values, quadrature.pole_distances))

    def refuse(self, rounding: float = 0.0) -> None:
        """Raise if any defect is more than rounding: the projection's, or the amplitude's own."""
        complaints = [
            f"{name}, by {size:.1e} of its size"
            for name, size in self.sizes.items()
            if size > max(_DEFECT, 300 * rounding)
        ]
        if complaints:
            raise SymmetryError(f"the amplitude {'; and it '.join(complaints)}")
