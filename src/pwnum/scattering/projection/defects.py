"""What is wrong with an amplitude, collected over a projection and reported once."""

import dataclasses
import math
import warnings

import numpy as np

from pwnum.arithmetic.conversions import log_sizes
from pwnum.irreps.labels import is_spinor
from pwnum.quadrature.angular import Quadrature
from pwnum.quadrature.resolution import ResolutionWarning
from pwnum.scattering.projection.entries import Entries
from pwnum.scattering.projection.expansion import SymmetryWarning
from pwnum.scattering.projection.samplers import SAFE_ANGLE, StructureSamples, relative_size
from pwnum.scattering.structures import symmetry
from pwnum.scattering.structures.values import all_structures
from pwnum.support.types import Numbers

#: Relative to the amplitude's size, a defect that is more than rounding.
_DEFECT = 1e-8
#: A pole shows as growth from the first of these distances to the second.
_NEAR_POLE = (1e-3, 1e-6)


@dataclasses.dataclass
class Defects:
    """The size of each broken symmetry, and the reasons why the waves may not be the amplitude."""

    sizes: dict[str, float] = dataclasses.field(default_factory=dict)
    reasons: set[str] = dataclasses.field(default_factory=set)

    def _note(self, defect: str, size: float) -> None:
        self.sizes[defect] = max(self.sizes.get(defect, 0.0), size)

    def include(self, other: "Defects") -> None:
        """Add those of another task."""
        self.reasons |= other.reasons
        for defect, size in other.sizes.items():
            self._note(defect, size)

    def inspect(self, entries: Entries, samples: StructureSamples, quadrature: Quadrature) -> None:
        """Look at the fit, and at the symmetries of the process."""
        self._note("is not gauge invariant", samples.gauge_violation)
        self._note(
            "is not Lorentz invariant, or not a polynomial of degree `spin` in each e",
            samples.misfit,
        )
        process, found = entries.process, []
        values = samples.coefficients * np.sqrt(entries.states)[:, None]
        d, structures = process.d, all_structures(process.d, process.particles)
        for side, (first, second) in enumerate((process.particles[2:], process.particles[:2])):
            if process.identical and first == second:
                statistics = "Fermi" if is_spinor(first.spin) else "Bose"
                name = f"is not {statistics} symmetric (identical=False lifts that)"
                found.append((name, symmetry.exchange_defects(d, structures, values, side)))
        if process.parity:
            intrinsic = math.prod(particle.parity for particle in process.particles)
            found.append(
                ("violates parity", symmetry.parity_defects(d, structures, values, intrinsic))
            )
        for name, defects in found:
            self._note(name, relative_size(defects, values, quadrature.pole_distances > SAFE_ANGLE))

    def look_for_poles(self, values: Numbers, quadrature: Quadrature) -> None:
        """An integrable pole has partial waves, but their sum does not converge near it."""
        sizes, distances = log_sizes(values).max(axis=1), quadrature.pole_distances
        is_first_half = np.arange(len(distances)) < len(distances) / 2
        for name, side in (("0", is_first_half), ("pi", ~is_first_half)):
            far, near, nearer = (
                sizes[:, side & (distances > limit)].max(axis=1, initial=-np.inf)
                for limit in (_NEAR_POLE[0], 10 * _NEAR_POLE[1], _NEAR_POLE[1])
            )
            if ((nearer > near + 0.7) & (near > far + 0.7)).any():
                self.reasons.add(f"it has a pole at theta = {name}, so no sum of waves holds there")

    def warn(self) -> None:
        """Report what was found, each kind once."""
        if self.reasons:
            reasons = "; ".join(sorted(self.reasons))
            message = f"the amplitude is not resolved: {reasons}. See the result's errors"
            warnings.warn(message, ResolutionWarning, stacklevel=5)
        for defect, size in self.sizes.items():
            if size > _DEFECT:
                message = f"the amplitude {defect}, by {size:.1e} of its size"
                warnings.warn(message, SymmetryWarning, stacklevel=5)
