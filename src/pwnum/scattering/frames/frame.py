"""What sum rules need to know about the polarisations of one kind of field."""

import abc
import dataclasses
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mpoly

from pwnum.irreps.branching import dimension
from pwnum.scattering.amplitudes.crossing import Permutation, Ranks
from pwnum.scattering.particles import Particle
from pwnum.scattering.process import Process
from pwnum.scattering.structures.basis import exact_helicities
from pwnum.scattering.structures.values import Structure
from pwnum.support.types import NumbersLike, Objects
from pwnum.symbolic.polynomial import Polynomial


@dataclasses.dataclass(frozen=True)
class Frame(abc.ABC):
    """A choice of *components*: functions of s and t, with no kinematic singularity, that fix the
    amplitude of four fields. `ranks` are the spins of those four.
    """

    d: int
    mass: float

    #: The variable in which amplitudes are expanded, beside t.
    variable = "s"
    #: 1 if a state's angle has sin(theta/2)^2 = -t / (m^2 - 4 mass^2), and 0 if that is -t / m^2.
    threshold_power = 0

    @property
    def unit(self) -> fmpq:
        """The unit of s, t and m^2 in the frame's polynomials."""
        return fmpq(1)

    @abc.abstractmethod
    def structures(self, ranks: Ranks) -> Sequence[Structure]:
        """The four-point structures, on which partial waves are given."""

    @abc.abstractmethod
    def labels(self, ranks: Ranks) -> list[str]:
        """The name of each component."""

    @abc.abstractmethod
    def on_structure(self, ranks: Ranks, index: int) -> tuple[Polynomial, dict[int, fmpq_mpoly]]:
        """One structure's components: a common square root, and polynomials in `CENTRE_OF_MASS`."""

    @abc.abstractmethod
    def crossing(self, ranks: Ranks, permutation: Permutation) -> Objects:
        """The rational matrix that permutes the particles."""

    @abc.abstractmethod
    def reflection(self, ranks: Ranks) -> Objects:
        """The rational matrix of a reflection that leaves the plane of scattering alone."""

    @abc.abstractmethod
    def conjugation(self, ranks: Ranks) -> Objects:
        """The matrix that takes the components of a real amplitude to their complex conjugates."""

    @abc.abstractmethod
    def elastic_average(self, ranks: Ranks, power_of_t: int) -> Objects:
        """Each component's weight in a coefficient of a, b -> a, b, averaged over polarisations."""

    @abc.abstractmethod
    def at_polarisations(
        self, particles: Sequence[Particle], given: NumbersLike, power_of_t: int
    ) -> Objects:
        """Each component's weight in a coefficient at a user's spin vectors or helicities."""

    def is_odd(self, label: str) -> bool:
        """Whether a component has been divided by sqrt(stu)."""
        return False

    def half_angles(self, ranks: Ranks, label: str) -> tuple[int, int]:
        """The powers of sin(theta/2) and cos(theta/2) that `on_structure` is still to be over."""
        return (1, 1) if self.is_odd(label) else (0, 0)

    def growth(self, ranks: Ranks) -> int:
        """How many more subtractions a Taylor rule needs for the components than for M itself."""
        return 0

    def taylor_weights(self, ranks: Ranks, k: int, j: int) -> dict[tuple[int, int], int]:
        """The amplitude's coefficient of s^k t^j, as a sum of the components' coefficients."""
        return {(k, j): 1}

    def _trace_weights(self, ranks: Ranks) -> Objects:
        """Each structure's share of the average over the polarisations of a, b -> a, b."""
        traces = [
            dimension(structure.mu, self.d - 3) * (structure.outgoing == structure.incoming)
            for structure in self.structures(ranks)
        ]
        return np.array([Fraction(trace, sum(traces)) for trace in traces], object)

    def _spin_vectors(self, particles: Sequence[Particle], given: NumbersLike) -> Objects:
        """A user's spin vectors or helicities, checked: exact numbers of shape (4, d - 1)."""
        process = Process(self.d, particles, identical=False)
        vectors = process.helicities(given) if isinstance(given, str) else given
        if (shape := np.asarray(vectors, object).shape) != (4, self.d - 1):
            raise ValueError(f"spin_vectors has shape {shape}, not (4, {self.d - 1})")
        w = exact_helicities(vectors)
        process.kinematics(1 + 8 * self.mass**2, 1.0, w.astype(np.complex128))  # this checks them
        return w
