"""An operator as a known amplitude of a system."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from flint import fmpq

from pwnum.arithmetic.rational_matrices import unit_matrix
from pwnum.bootstrap.dispersive.known_amplitude import AmplitudeLike, GivenProcess, KnownAmplitude
from pwnum.irreps.labels import Row
from pwnum.scattering.amplitudes.crossing import IDENTITY, Permutation
from pwnum.scattering.operators.algebra import Operator, check_has_no_signature, checked_amplitudes
from pwnum.scattering.operators.amplitudes import Assignment, FlavourAmplitude, assignments
from pwnum.scattering.operators.states import FieldState
from pwnum.scattering.symmetries.multiplets import Multiplet, groups_of
from pwnum.scattering.system import Quadruple, System
from pwnum.sdp.exact_numbers import Exact
from pwnum.support.types import Numbers, NumbersLike, Objects


def _place(system: System, multiplet: Multiplet) -> int:
    """A system of particles has a field by its name, or else as the only one of its spin."""
    if system.multiplets:
        if multiplet not in system.multiplets:
            raise ValueError(f"the operator has {multiplet.field}, which the system lacks")
        return system.multiplets.index(multiplet)
    field = multiplet.field
    alike = [k for k, p in enumerate(system.particles) if p.spin == multiplet.particle.spin]
    places = [k for k in alike if system.names[k] == field.name] or alike
    is_plain = not (field.representations or field.charges or len(system.flavour.names) > 1)
    if len(places) != 1 or not is_plain or (field.is_complex and not multiplet.helicity):
        raise ValueError(
            f"{field} is no field of this process; give SumRules a System(d, [fields])"
        )
    return places[0]


def contents(system: System, operator: Operator) -> list[Quadruple]:
    """The sorted fields of each of its terms."""
    multiplets = {multiplet for term in operator.terms for multiplet in term.multiplets}
    groups_of([*system.listed_fields, *(multiplet.field for multiplet in multiplets)])
    places = {multiplet: _place(system, multiplet) for multiplet in multiplets}
    if len(set(places.values())) < len({multiplet.field for multiplet in multiplets}):
        raise ValueError(f"{operator} has more fields than this process; name those of a System")
    quadruples: dict[Quadruple, None] = {}
    for term in operator.terms:
        quadruples[fields := tuple(sorted(map(places.__getitem__, term.multiplets)))] = None
        if not system.scatters(fields):
            raise ValueError(f"{term} is not invariant under {system.flavour}")
    return list(quadruples)


def _summed(
    parts: Sequence[FlavourAmplitude], s: complex, theta: Numbers, h: Sequence[Row]
) -> Numbers:
    return np.asarray(sum((part.at_helicities(s, theta, h) for part in parts), theta * 0))


class OperatorAmplitude(KnownAmplitude):
    """It knows every process itself, with no crossing."""

    def __init__(self, system: System, operator: Operator, signature: str | None) -> None:
        self.system, self.has_fermions = system, system.has_fermions
        self._operator, self._signature = operator, signature
        self._between = checked_amplitudes(operator, system.d, signature)
        self._contents = contents(system, operator)
        self._assignments = functools.cache(self._assignments_to)
        self.given = [
            GivenProcess(fields, tensors, self._function(fields, tensors))
            for fields in self._contents
            for tensors in unit_matrix(len(system.symmetry.tensors(fields)))
        ]

    def _assignments_to(self, legs: tuple[Multiplet, ...]) -> list[Assignment]:
        groups = groups_of(self.system.listed_fields)
        return assignments(self._operator.terms, legs, groups, self._signature)

    def _parts(self, fields: Quadruple, tensors: Objects) -> list[FlavourAmplitude]:
        if self.system.multiplets:
            legs = tuple(self.system.multiplets[i] for i in fields)
            return [FlavourAmplitude.of(legs, self._assignments(legs), tensors)]
        states: dict[int, FieldState] = {
            _place(self.system, s.multiplet): s for s in self._between.states
        }
        return self._between.parts([states[i] for i in fields])

    def _function(self, fields: Quadruple, tensors: Objects) -> Callable[..., NumbersLike]:
        parts = self._parts(fields, tensors)
        if self.has_fermions:
            return functools.partial(_summed, parts)
        return (parts or [FlavourAmplitude((), ())])[0].at_momenta

    def terms(
        self, fields: Quadruple, tensors: Objects
    ) -> list[tuple[Callable[..., NumbersLike], Permutation, Exact]]:
        """See `KnownAmplitude`."""
        if tuple(sorted(fields)) not in self._contents:
            return []
        return [(self._function(fields, tensors), IDENTITY, fmpq(1))]


def read_amplitude(system: System, given: AmplitudeLike, signature: str | None) -> KnownAmplitude:
    """A user's function, mapping or operator."""
    if isinstance(given, Operator):
        return OperatorAmplitude(system, given, signature)
    check_has_no_signature(signature)
    return KnownAmplitude(system, given)
