"""The couplings of a user's own basis of contact amplitudes."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.rational_matrices import recognised, times, zeros
from pwnum.bootstrap.dispersive.wilson import WilsonCoefficient, with_values
from pwnum.scattering.amplitudes import crossing
from pwnum.scattering.amplitudes.contact_terms import amplitude_values
from pwnum.scattering.amplitudes.polynomial_amplitude import (
    PolynomialAmplitude,
    count_derivatives,
    fitted,
    sample_points,
    sampled,
)
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.structures.values import helicities
from pwnum.scattering.system import Quadruple, System
from pwnum.sdp.exact_numbers import exact
from pwnum.support.types import Complexes, Floats, Numbers, NumbersLike, Objects

#: Four fields, four flavours, or a pair of both.
Key: TypeAlias = tuple[str, ...] | tuple[int, ...] | tuple[tuple[str, ...], tuple[int, ...]]
#: amplitude(p, e), or for fermions amplitude(s, theta, helicities); or a mapping from keys to
#: those.
ContactAmplitude: TypeAlias = Callable[..., NumbersLike] | Mapping[Key, Callable[..., NumbersLike]]


class _Part(NamedTuple):
    """A user's amplitude for some fields and flavours."""

    system: System
    quadruple: Quadruple
    tensors: Objects
    amplitude: Callable[..., NumbersLike]

    def _points(self, count: int) -> tuple[Floats, Complexes]:
        particles = [self.system.particles[i] for i in self.quadruple]
        return sample_points(ProcessLabels(self.system.d, particles), count)

    def values(self, count: int, scale: float = 1.0) -> Complexes:
        """At `count` points, with the momenta scaled."""
        ranks = self.system.ranks(self.quadruple)
        if ranks[0] % 1:
            theta = np.linspace(0.2, 2.9, count)
            own = (
                self.amplitude(scale**2, theta, helicities(one))
                for one in crossing.structures_of(4, ranks)
            )
            return np.array(
                [np.broadcast_to(np.asarray(one, complex), count) for one in own]
            ).ravel()
        p, e = self._points(count)
        return sampled(self.amplitude, p * scale, e)

    def columns(self, count: int, terms: list[PolynomialAmplitude]) -> Complexes:
        """The contact terms at the same points: shape (values, terms)."""
        ranks, place, own = (
            self.system.ranks(self.quadruple),
            self.system.places[self.quadruple],
            [],
        )
        for term in terms:
            rows = term.rational[place].reshape(len(self.tensors), -1)
            rational = times(self.tensors[None], rows).reshape(-1, term.rational.shape[1])
            own.append(
                PolynomialAmplitude(term.derivatives, term.parity, term.is_imaginary, rational)
            )
        if ranks[0] % 1:
            t = -(np.sin(np.linspace(0.2, 2.9, count) / 2) ** 2)
            powers = t ** np.arange(terms[0].rational.shape[1])[:, None]
            return np.array(
                [
                    (one.rational.astype(float) @ powers).ravel() * 1j**one.is_imaginary
                    for one in own
                ]
            ).T
        return amplitude_values(self.system.d, ranks, own, *self._points(count)).T


def _parts(system: System, given: ContactAmplitude) -> list[_Part]:
    entries: Mapping[Key, Callable[..., NumbersLike]] = (
        given if isinstance(given, Mapping) else {(): given}
    )
    found = []
    for key, amplitude in entries.items():
        pieces = cast(list[Sequence[str | int]], list(key) if len(key) == 2 else [key])
        fields = next(
            (tuple(map(str, one)) for one in pieces if one and isinstance(one[0], str)), None
        )
        indices = next(
            (tuple(map(int, one)) for one in pieces if one and not isinstance(one[0], str)), None
        )
        if (fields is None and len(system.fields) > 1) or (
            indices is None and len(system.flavour.names) > 1
        ):
            raise ValueError(
                "for this system each contact amplitude is a mapping to amplitude(p, e), from four "
                "fields, from four flavours, or from a pair of both"
            )
        quadruple = system.quadruple(fields or system.names * 4)
        found.append(_Part(system, quadruple, system.flavour.values(indices), amplitude))
    if not found:
        raise ValueError("a contact amplitude is an empty mapping")
    return found


def _expanded(system: System, parts: list[_Part], derivatives: int) -> tuple[Complexes, set[int]]:
    """The coefficients on the system's contact terms, and the terms of the fields that were
    named.
    """
    terms = system.contact_terms(derivatives)
    used = [
        k
        for k, term in enumerate(terms)
        if any(term.rational[system.places[one.quadruple]].any() for one in parts)
    ]
    count, found = 4 * len(used) + 60, np.zeros(len(terms), complex)
    given = np.concatenate([part.values(count) for part in parts])
    columns = np.zeros((len(given), 0), complex)
    if used:
        columns = np.concatenate([part.columns(count, [terms[k] for k in used]) for part in parts])
        sizes = np.linalg.norm(columns, axis=0)
        if np.linalg.matrix_rank(columns / np.maximum(sizes, 1e-9 * sizes.max()), 1e-6) < len(used):
            raise ValueError(
                "these flavours do not fix the amplitude by crossing; give it for more of them"
            )
    found[used] = fitted(columns, given, derivatives)
    return found, set(used)


def _as_fractions(values: Floats) -> Objects:
    """Rounding must not make a coupling negative on a state that does not feed it."""
    size = abs(values).max() or 1.0
    return np.asarray(each(recognised, values / size) * exact(size))


def _joined_values(parts: Sequence["_Part"], scale: float) -> Numbers:
    return np.concatenate([one.values(8, scale) for one in parts])


def basis_coefficients(
    system: System, amplitudes: Sequence[ContactAmplitude]
) -> list[WilsonCoefficient]:
    """See `SumRules.couplings`."""
    if system.mass:
        raise ValueError(
            "with a mass, a term's coefficient depends on the basis of all higher terms, so it has "
            "no sum rule; use coefficient(k, j)"
        )
    parts, found = [_parts(system, one) for one in amplitudes], {}
    degrees = [count_derivatives(functools.partial(_joined_values, own)) for own in parts]
    for derivatives in sorted(set(degrees)):
        members = [i for i, degree in enumerate(degrees) if degree == derivatives]
        if derivatives % 2:
            raise ValueError(
                f"amplitude {members[0]} has {derivatives} derivatives, and so a factor sqrt(stu); "
                "the sum rules leave such terms out"
            )
        terms = system.contact_terms(derivatives)
        rows, named = zip(*(_expanded(system, parts[i], derivatives) for i in members), strict=True)
        parities = np.array([term.parity for term in terms])
        used = np.isin(parities, parities[np.any(rows, axis=0)])
        used &= np.isin(np.arange(len(terms)), list(set().union(*named)))
        matrix = np.array(rows)[:, used]
        rank = np.linalg.matrix_rank(matrix / abs(matrix).max(axis=1, keepdims=True), 1e-9)
        if not rank == len(members) == used.sum():
            raise ValueError(
                f"a coupling needs a basis: there are {used.sum()} contact terms of these fields "
                f"and this parity with {derivatives} derivatives, but {len(members)} amplitudes of "
                f"rank {rank}"
            )
        for i, column in zip(members, np.linalg.inv(matrix).T, strict=True):
            values = zeros(2, len(terms))
            values[:, used] = _as_fractions(np.array([column.real, column.imag]))
            real, imag = (
                WilsonCoefficient(system, "", with_values(system, derivatives // 2, one)).real
                for one in values
            )
            found[i] = WilsonCoefficient(system, f"c{i}", (real + imag * 1j).combination)
    return [found[i] for i in range(len(amplitudes))]
