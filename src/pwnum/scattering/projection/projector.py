"""From an amplitude to its matrices a^pi, by Gauss quadrature."""

import math
import warnings
from collections import defaultdict
from typing import Any

import numpy as np

from pwnum.family.inputs import spin_array
from pwnum.family.nodes import gauss_angles
from pwnum.irreps.branching import dimension
from pwnum.irreps.labels import MAX_SPIN, is_spinor, parse_count
from pwnum.quadrature.resolution import DOUBLINGS, ResolutionWarning
from pwnum.scattering.exchanges.couplings import Coupling, couplings_at, exchange_table
from pwnum.scattering.exchanges.weights import common_weight
from pwnum.scattering.polarisations import frames, symmetry
from pwnum.scattering.polarisations.sampling import Sampler
from pwnum.scattering.polarisations.terms import structure_terms
from pwnum.scattering.projection.expansion import Expansion, SymmetryWarning
from pwnum.scattering.reaction import Reaction
from pwnum.support.memory import require_memory
from pwnum.support.progress import progress
from pwnum.support.types import Floats, Ints, Numbers

_SPARE_NODES = 16
#: Relative to the amplitude's norm: when two rules agree, and when a defect is more than rounding.
_SETTLED, _DEFECT = 1e-10, 1e-8
_ROUNDING = 1e-15
#: A pole shows as growth from the first of these distances to the second.
_NEAR_POLE = np.array([1e-3, 1e-5])
_S_AT_ONCE = 32
_TABLE_ENTRIES = 1 << 22


class _Projection:
    """One call of `project`. Overlaps are held as a^pi times the common weight."""

    def __init__(self, process: Reaction, sampler: Sampler, twice_spins: Ints) -> None:
        self.process, self.sampler = process, sampler
        self.jobs = couplings_at(process, twice_spins)
        self._index = {structure: i for i, structure in enumerate(sampler.structures)}
        self._states = np.array(
            [float(dimension(one.mu, process.d - 3)) for one in sampler.structures]
        )
        #: By Parseval's identity no overlap exceeds the amplitude's norm times this.
        self.ceilings = [
            np.exp(
                [-0.5 * math.log(dimension(pi, process.d - 1)) for pi in coupling.exchanges(twice)]
            )
            for coupling, twice in self.jobs
        ]
        self.defects: dict[str, float] = defaultdict(float)
        self.unresolved: list[str] = []

    def _note(self, defect: str, size: float) -> None:
        self.defects[defect] = max(self.defects[defect], size)

    def _sample(self, s: float, theta: Floats) -> tuple[Numbers, float]:
        process, structures = self.process, self.sampler.structures
        values, misfit, gauge_violation = self.sampler.sample(s, theta)
        self._note("is not gauge invariant", gauge_violation)
        self._note(
            "is not Lorentz invariant, or not a polynomial of degree `spin` in each e", misfit
        )
        balanced = values * np.sqrt(self._states)[:, None]
        for side, (first, second) in enumerate((process.particles[2:], process.particles[:2])):
            if process.identical and first == second:
                statistics = "Fermi" if is_spinor(first.spin) else "Bose"
                defect = f"is not {statistics} symmetric (identical=False lifts that)"
                self._note(
                    defect, symmetry.exchange_violation(process.d, structures, balanced, side)
                )
        if process.parity:
            intrinsic = math.prod(particle.parity for particle in process.particles)
            self._note(
                "violates parity",
                symmetry.parity_violation(process.d, structures, balanced, intrinsic),
            )
        return values, misfit

    def _overlaps(self, coupling: Coupling, twice: Any, theta: Any, weighted: Numbers) -> Numbers:
        d = self.process.d
        total = np.zeros((len(weighted), len(twice)), np.complex128)
        for family, terms in structure_terms(coupling):
            data = sum(
                weight * weighted[:, [self._index[one] for one in row]] for row, weight in terms
            )
            states = [dimension(mu, d - 3) for mu in family.components]
            vertices = math.sqrt(dimension(family.rho, d - 2) * dimension(family.sigma, d - 2))
            data = data * (np.array(states, float)[:, None] / vertices)
            size = max(1, _TABLE_ENTRIES // (len(twice) * len(states)))
            for start in range(0, len(theta), size):
                table = family.evaluate(spin_array(twice), theta[start : start + size])
                total += np.tensordot(
                    data[..., start : start + size], table.conj(), ([1, 2], [1, 2])
                )
        return total

    def with_nodes(self, energies: list[float], count: int) -> tuple[list[Numbers], Any, Any]:
        """The overlaps (s, spins) of each coupling; the amplitude's norm and relative noise."""
        require_memory(48 * len(energies) * len(self._states) * count, "the sampled amplitude")
        theta, weights = gauss_angles(self.process.d, count)
        values, misfits = map(
            np.array, zip(*(self._sample(s, theta) for s in energies), strict=True)
        )
        norms = np.sqrt(abs(values) ** 2 @ weights @ self._states)
        weighted = values * weights
        overlaps = [
            self._overlaps(coupling, twice, theta, weighted) for coupling, twice in self.jobs
        ]
        return overlaps, norms, np.maximum(misfits, _ROUNDING * (10 + math.sqrt(count)))

    def refine(
        self, energies: list[float], counts: list[int]
    ) -> tuple[list[Numbers], list[Numbers]]:
        """Overlaps and their errors, from the first two successive rules that agree."""
        overlaps = self.with_nodes(energies, counts[0])[0]
        for count in counts[1:]:
            previous = overlaps
            overlaps, norms, noise = self.with_nodes(energies, count)
            changes = [abs(new - old) for new, old in zip(overlaps, previous, strict=True)]
            bounds = [norms[:, None] * ceiling for ceiling in self.ceilings]
            if all(
                (change <= _SETTLED * bound).all()
                for change, bound in zip(changes, bounds, strict=True)
            ):
                break
        else:
            self.unresolved.append(
                f"its waves still change between the last two rules, of up to {count} nodes"
            )
        return overlaps, [
            change + noise[:, None] * bound for change, bound in zip(changes, bounds, strict=True)
        ]

    def look_for_poles(self, s: float) -> None:
        """In high d the measure hides a pole from the quadrature, yet the waves miss it."""
        with np.errstate(all="ignore"):
            sizes = self.sampler.size(s, np.array([1.0, 2.0, *_NEAR_POLE, *(np.pi - _NEAR_POLE)]))
        for name, (near, nearer) in (("0", sizes[2:4]), ("pi", sizes[4:6])):
            if not nearer <= 30 * max(near, *sizes[:2]):
                self.unresolved.append(f"it has a pole at theta = {name}")

    def warn(self) -> None:
        """Report what was found, each kind once."""
        if self.unresolved:
            reasons = "; ".join(dict.fromkeys(self.unresolved))
            message = (
                f"the amplitude is not resolved: {reasons}. See the result's error, and nodes="
            )
            warnings.warn(message, ResolutionWarning, stacklevel=4)
        for defect, size in self.defects.items():
            if size > _DEFECT:
                warnings.warn(
                    f"the amplitude {defect}, by {size:.1e} of its size",
                    SymmetryWarning,
                    stacklevel=4,
                )


def project(
    process: Reaction, sampler: Sampler, s: Any, twice_spins: Ints, nodes: Any
) -> Expansion:
    """See `Process.project`."""
    s = frames.read_s(process.particles, s)
    if nodes is None:
        first = int(twice_spins.max(initial=0)) // 2 + _SPARE_NODES
        counts = sorted(
            {min(first << k, MAX_SPIN) for k in range(DOUBLINGS + 1)} | {min(first, MAX_SPIN - 1)}
        )
    else:
        last = parse_count(nodes, "nodes", 2)
        counts = [2 * last // 3, last]
    exchanges = exchange_table(process, twice_spins)
    shapes = {pi: (s.size, len(v.outgoing), len(v.incoming)) for pi, v in exchanges.items()}
    require_memory(24 * sum(map(math.prod, shapes.values())))
    matrices = {pi: np.zeros(shape, np.complex128) for pi, shape in shapes.items()}
    errors = {pi: np.zeros(shape) for pi, shape in shapes.items()}

    projection, weight = (
        _Projection(process, sampler, twice_spins),
        common_weight(process).rounded(),
    )
    for start in progress(range(0, s.size, _S_AT_ONCE), "projecting"):
        chunk = slice(start, start + _S_AT_ONCE)
        energies = s.ravel()[chunk].tolist()
        results = zip(projection.jobs, *projection.refine(energies, counts), strict=True)
        for (coupling, twice), overlaps, uncertainties in results:
            for column, pi in enumerate(coupling.exchanges(twice)):
                vertices = exchanges[pi]
                entry = (
                    chunk,
                    vertices.outgoing.index(coupling.outgoing),
                    vertices.incoming.index(coupling.incoming),
                )
                matrices[pi][entry], errors[pi][entry] = (
                    overlaps[:, column] / weight,
                    uncertainties[:, column] / weight,
                )
        for energy in energies:
            projection.look_for_poles(energy)
    projection.warn()
    return Expansion(
        process,
        s,
        exchanges,
        {pi: matrices[pi].reshape(s.shape + shape[1:]) for pi, shape in shapes.items()},
        {pi: errors[pi].reshape(s.shape + shape[1:]) for pi, shape in shapes.items()},
    )
