"""The class `System`."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Container, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq

from pwnum.arithmetic.rational_matrices import unit_matrix, zeros
from pwnum.irreps.labels import first_row, is_spinor, parse_count, parse_dimension, show
from pwnum.scattering.amplitudes import crossing
from pwnum.scattering.amplitudes.crossing import IDENTITY, Permutation, Ranks, crossed
from pwnum.scattering.amplitudes.locality import (
    MAX_DERIVATIVES,
    crossed_terms,
    local_basis,
    symmetric_terms,
)
from pwnum.scattering.amplitudes.polynomial_amplitude import PolynomialAmplitude, is_imaginary
from pwnum.scattering.amplitudes.weyl import HALF
from pwnum.scattering.exchanges.joint_towers import JointTower, JointVertex, joint_towers
from pwnum.scattering.flavour import Charges, Flavour, Representation
from pwnum.scattering.frames.fermionic import FermionicFrame
from pwnum.scattering.frames.frame import Frame
from pwnum.scattering.frames.massive import MassiveFrame
from pwnum.scattering.frames.massless import MasslessFrame
from pwnum.scattering.particles import Particle, ParticleLike, read_particles
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.support.types import Objects

MAX_FIELDS = 6
Quadruple = tuple[int, ...]


class Component(NamedTuple):
    """One function of s and t in a system's amplitude: its fields, flavour tensor and
    polarisations.

    >>> System(4, {"pi": "scalar"}, Orthogonal(3)).components[1]
    Component(fields=('pi', 'pi', 'pi', 'pi'), tensor='ac,bd', polarisations='')
    """

    fields: tuple[str, ...]
    tensor: str
    polarisations: str


@dataclasses.dataclass(frozen=True, init=False)
class System:
    """Real fields that all scatter among each other, in d >= 4; or scalars in d = 3, for
    `RhoAnsatz`.

    Args:
        fields: a mapping from names to particles, as `Process` takes them. All have one mass. They
            are bosons, or in d = 4 all massless fermions of helicity 1/2.
        flavour: `Orthogonal`, `ColourOrdered`, `InvariantTensors` or `Charges`.
        parity: whether the amplitude is known to conserve parity.

    >>> system = System(4, {"phi": "scalar", "gamma": "photon"})
    >>> len(system.components), len(system.contact_terms(4))
    (81, 7)
    """

    d: int
    fields: tuple[tuple[str, Particle], ...]
    flavour: Flavour
    parity: bool

    def __init__(
        self,
        d: int,
        fields: Mapping[str, ParticleLike],
        flavour: Flavour | None = None,
        *,
        parity: bool = False,
    ) -> None:
        d = parse_dimension(d)
        flavour = Flavour() if flavour is None else flavour
        if not isinstance(fields, Mapping) or not 0 < len(fields) <= MAX_FIELDS:
            raise ValueError(f"fields must map from 1 to {MAX_FIELDS} names to particles")
        if not isinstance(flavour, Flavour):
            raise ValueError(
                f"flavour = {flavour!r} is no Orthogonal, ColourOrdered, InvariantTensors or "
                "Charges"
            )
        named = tuple((str(name), read_particles(d, given)[0]) for name, given in fields.items())
        object.__setattr__(self, "d", d)
        object.__setattr__(self, "fields", named)
        object.__setattr__(self, "flavour", flavour)
        object.__setattr__(self, "parity", bool(parity))
        self._check()

    def _check(self) -> None:
        if len({particle.mass for particle in self.particles}) > 1:
            masses = ", ".join(f"{name} has {particle.mass:g}" for name, particle in self.fields)
            raise ValueError(f"the fields of a system need one mass, but {masses}")
        spins = {particle.spin for particle in self.particles}
        if self.d == 3 and any(spins):
            raise ValueError("in d = 3 a system needs scalars")
        is_weyl = self.d == 4 and not self.mass and spins == {(HALF,)}
        for name, particle in self.fields:
            self.flavour.charge(name)
            if len(particle.spin) > 1 or (is_spinor(particle.spin) and not is_weyl):
                kind = "massive" if self.mass else "massless"
                raise ValueError(
                    f"{name or 'the particle'} is {kind} with spin {show(particle.spin)}, but "
                    "only integer spins of one row are covered, or only massless fermions of "
                    "helicity 1/2 in d = 4"
                )
        if isinstance(self.flavour, Charges) and (
            unknown := dict(self.flavour.charges).keys() - set(self.names)
        ):
            raise ValueError(f"Charges names {min(unknown)!r}, which is no field")
        self._polarisations((self.particles.index(max(self.particles, key=lambda p: p.spin)),) * 4)

    @functools.cached_property
    def frame(self) -> Frame:
        """The kind of components that these fields have."""
        if self.mass:
            return MassiveFrame(self.d, self.mass)
        kind = FermionicFrame if is_spinor(self.particles[0].spin) else MasslessFrame
        return kind(self.d, 0.0)

    @classmethod
    def of(cls, given: "System | ProcessLabels") -> "System":
        """A system as it is, or the one of a process's single field.

        >>> System.of(Process(6, "photon")).particles
        (Particle(spin=(1,), mass=0.0, parity=1, name=''),)
        """
        if isinstance(given, System):
            return given
        if not isinstance(given, ProcessLabels):
            raise TypeError(f"give a System or a Process, not {type(given).__name__}")
        if len(set(given.particles)) > 1 or not given.identical:
            raise ValueError(
                "a process needs four identical particles here, with identical=True; for several "
                "species give a System"
            )
        return cls(given.d, {given.particles[0].name: given.particles[0]}, parity=given.parity)

    def with_fields(self, names: Container[str]) -> "System":
        """The part of it that has only some of the fields.

        >>> System(4, {"phi": "scalar", "gamma": "photon"}).with_fields(["phi"]).names
        ('phi',)
        """
        fields = {name: particle for name, particle in self.fields if name in names}
        flavour = self.flavour
        if isinstance(flavour, Charges):
            flavour = Charges({name: flavour.charge(name) for name in fields})
        return System(self.d, fields, flavour, parity=self.parity)

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the fields."""
        return tuple(name for name, _ in self.fields)

    @property
    def particles(self) -> tuple[Particle, ...]:
        """Those of the fields."""
        return tuple(particle for _, particle in self.fields)

    @property
    def mass(self) -> float:
        """That of every field."""
        return self.particles[0].mass

    def ranks(self, quadruple: Sequence[int]) -> Ranks:
        """The spins of some fields, given by their positions."""
        return tuple(first_row(self.particles[i].spin) for i in quadruple)

    def quadruple(self, fields: Sequence[str]) -> Quadruple:
        """The positions of four fields that scatter."""
        if isinstance(fields, str) or len(fields) != 4 or not set(fields) <= set(self.names):
            raise ValueError(f"fields = {fields!r} must be four of {self.names}")
        positions = tuple(map(self.names.index, fields))
        if positions not in self.places:
            raise ValueError(f"the charges forbid the scattering of {tuple(fields)}")
        return positions

    def _charge(self, fields: Sequence[int]) -> tuple[int, ...]:
        by_field = (self.flavour.charge(self.names[i]) for i in fields)
        return tuple(sum(charges) % 2 for charges in zip(*by_field, strict=True))

    def _polarisations(self, quadruple: Quadruple) -> list[str]:
        ranks = self.ranks(quadruple)
        return self.frame.labels(ranks) if any(ranks) else [""]

    @functools.cached_property
    def places(self) -> dict[Quadruple, slice]:
        """For each four fields that scatter, their components, by tensor and then polarisations."""
        places = {}
        start = 0
        for quadruple in itertools.product(range(len(self.fields)), repeat=4):
            if not any(self._charge(quadruple)):
                count = len(self.flavour.names) * len(self._polarisations(quadruple))
                places[quadruple] = slice(start, start + count)
                start += count
        return places

    @functools.cached_property
    def components(self) -> list[Component]:
        """The functions of s and t that make up the amplitude. See `Component`."""
        return [
            Component(tuple(self.names[i] for i in quadruple), *pair)
            for quadruple in self.places
            for pair in itertools.product(self.flavour.names, self._polarisations(quadruple))
        ]

    def _crossing_block(self, quadruple: Quadruple, permutation: Permutation) -> Objects:
        ranks = self.ranks(quadruple)
        spin = self.frame.crossing(ranks, permutation) if any(ranks) else unit_matrix(1)
        return np.kron(self.flavour.crossing(permutation), spin)

    def crossing(self, order: Sequence[int]) -> Objects:
        """The rational matrix X on the components, with f(s, t) = X f(s', t') for every amplitude.

        s' and t' belong to the momenta p[order]. Each structure is scaled to make X rational.

        >>> System(4, {"pi": "scalar"}, Orthogonal(3)).crossing((0, 3, 2, 1))
        array([[0, 0, 1],
               [0, 1, 0],
               [1, 0, 0]], dtype=object)
        """
        permutation = crossing.read_permutation(order)
        matrix = zeros(len(self.components), len(self.components))
        for quadruple, place in self.places.items():
            target = self.places[crossed(quadruple, permutation)]
            matrix[target, place] = self._crossing_block(quadruple, permutation)
        return matrix

    def intrinsic_parity(self, quadruple: Quadruple) -> int:
        """The product of those of four fields."""
        return math.prod(self.particles[i].parity for i in quadruple)

    def _on_polarisations(self, matrix_of: Callable[[Quadruple], Objects]) -> Objects:
        """The matrix on all components that leaves fields and flavours alone."""
        matrix = zeros(len(self.components), len(self.components))
        flavours = unit_matrix(len(self.flavour.names))
        for quadruple, place in self.places.items():
            matrix[place, place] = np.kron(flavours, matrix_of(quadruple))
        return matrix

    def parity_matrix(self) -> Objects:
        """Parity on the components."""
        return self._on_polarisations(
            lambda fields: self.frame.reflection(self.ranks(fields)) * self.intrinsic_parity(fields)
        )

    def conjugation_matrix(self) -> Objects:
        """The matrix that takes the components of a real amplitude to their complex conjugates."""
        return self._on_polarisations(lambda fields: self.frame.conjugation(self.ranks(fields)))

    def _symmetric_terms(self, quadruple: Quadruple, derivatives: int, reflection: int) -> Objects:
        """Those of four sorted fields that every permutation among equal fields leaves alone."""
        spin = local_basis(self.d, self.ranks(quadruple), derivatives, reflection, (IDENTITY,))
        flavours = unit_matrix(len(self.flavour.names))
        terms = (flavours[:, None, :, None, None] * spin[:, None]).reshape(
            -1, len(flavours) * spin.shape[1], spin.shape[2]
        )
        swaps = [
            (*IDENTITY[:i], i + 1, i, *IDENTITY[i + 2 :])
            for i in range(3)
            if quadruple[i] == quadruple[i + 1]
        ]
        return symmetric_terms(terms, {s: self._crossing_block(quadruple, s) for s in swaps})

    def contact_terms(self, derivatives: int) -> list[PolynomialAmplitude]:
        """A real basis of the local amplitudes of massless fields, for an even number of
        derivatives.

        >>> [len(System(4, {"pi": "scalar"}, Orthogonal(3)).contact_terms(n)) for n in (2, 4, 6)]
        [1, 2, 2]
        """
        derivatives = parse_count(derivatives, "derivatives")
        if self.mass or derivatives % 2 or derivatives > MAX_DERIVATIVES:
            raise ValueError(
                "a system's contact terms need massless fields, and an even number of derivatives "
                f"up to the limit of {MAX_DERIVATIVES}"
            )
        return _contact_terms(self, derivatives)

    def terms_of(
        self, quadruple: Quadruple, derivatives: int, parity: int
    ) -> list[PolynomialAmplitude]:
        """The contact terms of four sorted fields, in all their orders."""
        reflection = parity * self.intrinsic_parity(quadruple)
        terms = self._symmetric_terms(quadruple, derivatives, reflection)
        whole = zeros(len(terms), len(self.components), terms.shape[2])
        if not len(terms):
            return []
        orders = {crossed(quadruple, order): order for order in itertools.permutations(IDENTITY)}
        for target, permutation in orders.items():
            matrix = self._crossing_block(quadruple, permutation)
            whole[:, self.places[target]] = crossed_terms(matrix, permutation, terms)
        return [
            PolynomialAmplitude(derivatives, parity, is_imaginary(self.d, reflection), rational)
            for rational in whole
        ]

    def towers(self, *, parity: bool | None = None) -> list[JointTower]:
        """The exchanges, by flavour, lower rows and evenness of the spin; and by parity if it
        holds.

        >>> system = System(4, {"pi": "scalar"}, Orthogonal(3))
        >>> [tower.name(tower.first) for tower in system.towers()]
        ['singlet (0)', 'antisymmetric (1)', 'symmetric (0)']
        """
        by_parity = self.parity if parity is None else parity
        return [
            tower
            for name, (pairs, flavour) in self.sectors.items()
            for tower in joint_towers(self.d, self.particles, pairs, name, flavour.signs, by_parity)
        ]

    def vertex_norm(self, tower: JointTower, vertex: JointVertex) -> fmpq:
        """The squared length of a vertex, as the sum of its `terms` times its flavour's."""
        return self.sectors[tower.flavour][1].norms[vertex.flavour] * len(vertex.terms)

    @functools.cached_property
    def sectors(self) -> dict[str, tuple[list[tuple[int, int]], Representation]]:
        """For each flavour of an exchange: the pairs of fields that make it, and its vertices."""
        sectors: dict[str, tuple[list[tuple[int, int]], Representation]] = {}
        for representation in self.flavour.representations():
            for pair in itertools.combinations_with_replacement(range(len(self.fields)), 2):
                name = representation.name + "".join(map(str, self._charge(pair)))
                sectors.setdefault(name, ([], representation))[0].append(pair)
        return sectors


@functools.lru_cache(maxsize=128)
def _contact_terms(system: System, derivatives: int) -> list[PolynomialAmplitude]:
    return [
        term
        for parity in ((1,) if system.parity else (1, -1))
        for quadruple in system.places
        if list(quadruple) == sorted(quadruple)
        for term in system.terms_of(quadruple, derivatives, parity)
    ]
