"""External particles."""

import dataclasses
import math
import numbers
import re
from collections.abc import Sequence
from typing import TypeAlias

from pwnum.irreps import labels
from pwnum.irreps.branching import mirror, restrict
from pwnum.irreps.labels import Label, LabelLike, show

NAMED_SPINS = {"scalar": 0, "photon": 1, "graviton": 2}


@dataclasses.dataclass(frozen=True, init=False)
class Particle:
    """A particle, by the irrep of its little group: Spin(d-2) if massless, Spin(d-1) if massive.

    Args:
        spin: a number, or the rows of the irrep, such as (1, 1) for a 2-form. A massless particle
            in d = 4 has both helicities, +spin and -spin.
        mass: zero or positive. It is stored as a float.
        parity: the intrinsic parity, +1 for a true tensor and -1 for a pseudotensor.
        name: tells apart species that are otherwise equal. Equal particles are identical.

    >>> Particle("3/2", mass=2)
    Particle(spin=(Fraction(3, 2),), mass=2.0, parity=1, name='')
    """

    spin: Label
    mass: float
    parity: int
    name: str

    def __init__(
        self, spin: LabelLike, mass: float = 0.0, *, parity: int | str = 1, name: str = ""
    ) -> None:
        is_sympy_real = getattr(mass, "is_number", False) and getattr(mass, "is_real", False)
        if not (isinstance(mass, numbers.Real) or is_sympy_real) or not 0 <= mass < math.inf:
            raise ValueError(f"mass = {mass!r} must be a finite number >= 0")
        if parity not in (1, -1, "+", "-"):
            raise ValueError(f"parity = {parity!r} must be +1 or -1")
        object.__setattr__(self, "spin", labels.parse_label(spin, "spin"))
        object.__setattr__(self, "mass", float(mass))
        object.__setattr__(self, "parity", 1 if parity in (1, "+") else -1)
        object.__setattr__(self, "name", str(name))

    def antiparticle(self, d: int) -> "Particle":
        """The particle that a field's conjugate makes, with the same mass, parity and name.

        A chiral particle gets the mirror label in d = 4k and 4k + 1. Any other keeps its label.

        >>> Particle((1, 1, 1)).antiparticle(8).spin, Particle((1, 1)).antiparticle(6).spin
        ((1, 1, -1), (1, 1))
        """
        d = labels.parse_dimension(d, minimum=4)
        if not _is_mirrored_by_cpt(d, _read_particle(d, self)):
            return self
        return dataclasses.replace(self, spin=mirror(self.spin, little_group(d, self)))


#: A `Particle`, or "scalar", "photon" or "graviton".
ParticleLike: TypeAlias = Particle | str


def read_particles(d: int, particles: object) -> tuple[Particle, ...]:
    """Four particles that exist in d dimensions, from one or four names or `Particle`s."""
    given = list(particles) if isinstance(particles, list | tuple) else [particles] * 4
    if len(given) != 4:
        raise ValueError(f"a process has four particles, not {len(given)}")
    checked = tuple(_read_particle(d, particle) for particle in given)
    if sum(labels.is_spinor(particle.spin) for particle in checked) % 2:
        raise ValueError(
            "an odd number of the four particles are fermions, so there is no amplitude"
        )
    return checked


def _read_particle(d: int, particle: object) -> Particle:
    if isinstance(particle, str) and particle in NAMED_SPINS:
        particle = Particle(NAMED_SPINS[particle])
    if not isinstance(particle, Particle):
        raise ValueError(
            f"unknown particle {particle!r}: give one of {', '.join(NAMED_SPINS)}, or a Particle"
        )
    labels.check_irrep(particle.spin, little_group(d, particle), "spin")
    labels.check_vertex_limits(particle.spin, d, "spin")
    if d == 4 and particle.spin and particle.spin[0] < 0:
        raise ValueError(
            f"spin = {show(particle.spin)} breaks spin >= 0; in d = 4 it has both helicities"
        )
    return particle


def little_group(d: int, particle: Particle) -> int:
    """The n of the particle's Spin(n)."""
    return d - 1 if particle.mass else d - 2


def is_chiral(d: int, particle: Particle) -> bool:
    """Whether a reflection turns the particle into another one."""
    return d > 4 and particle.spin != mirror(particle.spin, little_group(d, particle))


def _is_mirrored_by_cpt(d: int, particle: Particle) -> bool:
    """CPT conjugates an irrep, which mirrors those of Spin(4k + 2). In odd d it also reflects."""
    return is_chiral(d, particle) and d % 4 in (0, 1)


def is_own_antiparticle(d: int, particle: Particle) -> bool:
    """Whether a real field can have this particle, and no other.

    A fermion needs a Majorana spinor: a massive one exists for d = 2, 3 and 4 modulo 8, and a
    massless one with a single irrep for d = 1, 2 and 3. A boson needs an irrep that CPT keeps.
    """
    if labels.is_spinor(particle.spin):
        return d == 4 or d % 8 in ((2, 3, 4) if particle.mass else (1, 2, 3))
    return not _is_mirrored_by_cpt(d, particle)


def transverse_irreps(d: int, particle: Particle, *, backwards: bool) -> list[Label]:
    """The particle's states under the Spin(d-2) of rotations about e1, as it moves along +-e1.

    Turning a massless particle around mirrors its irrep: helicity h along -e1 has weight -h.
    """
    if particle.mass:
        return restrict(d - 1, particle.spin)
    if d == 4:
        return sorted({particle.spin, mirror(particle.spin, 2)})
    return [mirror(particle.spin, d - 2) if backwards else particle.spin]


def needs_tensors(particles: Sequence[Particle]) -> bool:
    """Whether any particle is a spinor or has several rows, and so has no polarisation vector."""
    return any(len(particle.spin) > 1 or labels.is_spinor(particle.spin) for particle in particles)


def require_vectors(particles: Sequence[Particle], what: str) -> None:
    """Refuse `what`, unless all particles are symmetric bosons."""
    for particle in particles:
        if needs_tensors([particle]):
            raise ValueError(
                f"{what} needs integer spins of one row, not {show(particle.spin)}; amplitudes of "
                "spinors and of several rows are in float64 only"
            )


def tensor_rank(d: int, particle: Particle) -> int:
    """k, for a particle whose polarisation is e^k."""
    if needs_tensors([particle]):
        raise ValueError(
            f"spin = {show(particle.spin)} is a spinor or has several rows, so it has no "
            f"polarisation vector in d = {d}, which this needs; Process.project takes its amplitude"
        )
    return int(labels.first_row(particle.spin))


def helicity_letters(text: str) -> str:
    """In capitals, without spaces, commas and an arrow."""
    return re.sub(r"->|[\s,→]", "", text).replace("−", "-").upper()
