"""The couplings of a user's own basis of contact amplitudes."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from pwnum.arithmetic.conversions import from_matrix
from pwnum.arithmetic.rational_matrices import echelon, to_rational_matrix, zeros
from pwnum.bootstrap.dispersive.contact_fit import derivatives_of, exact_weights, float_points
from pwnum.bootstrap.dispersive.definitions import homogeneous_part
from pwnum.bootstrap.dispersive.known_amplitude import AmplitudeLike, KnownAmplitude
from pwnum.bootstrap.dispersive.operator_amplitude import read_amplitude
from pwnum.bootstrap.dispersive.rules.taylor import TaylorRule
from pwnum.bootstrap.dispersive.setting import Setting
from pwnum.bootstrap.dispersive.wilson import DefinedTerm, WilsonCoefficient, real_jets
from pwnum.scattering.operators.algebra import Operator
from pwnum.scattering.operators.amplitudes import mass_dimension
from pwnum.scattering.operators.samples import check_are_independent
from pwnum.scattering.structures.values import helicities
from pwnum.scattering.system import System
from pwnum.support.types import Complexes, Objects


@dataclasses.dataclass(frozen=True, eq=False)
class _BasisCoefficient:
    """A `Definition`: the coefficient of one member of a basis, by least squares.

    Each point comes with its mirror image. So terms of a parity that the basis lacks drop out.
    """

    basis: Sequence[KnownAmplitude]
    order: int
    index: int

    def _values(self, amplitude: KnownAmplitude, scale: complex) -> Complexes:
        system = amplitude.system
        mirror = np.r_[np.ones(system.d - 1), -1]
        every = (process for member in self.basis for process in member.given)
        processes = dict.fromkeys((process.fields, tuple(process.tensors)) for process in every)
        values = []
        for fields, weights in processes:
            p, e, theta = float_points(system, fields, 4 * len(self.basis) + 60)
            tensors = np.array(weights, object)
            if amplitude.has_fermions:
                s, angles = np.array([scale**2]), theta[None]
                sets = map(helicities, system.structures(fields))
                values += [
                    amplitude.helicity_values(fields, tensors, s, angles, h)[0] for h in sets
                ]
            else:
                momenta, polarisations = np.r_[p, p * mirror] * scale, np.r_[e, e * mirror]
                values.append(amplitude.values(fields, tensors, momenta, polarisations))
        return np.concatenate(values)

    def of(self, amplitude: KnownAmplitude) -> complex:
        part = homogeneous_part(lambda scale: self._values(amplitude, scale), self.order)
        columns = np.array([self._values(member, 1.0) for member in self.basis]).T
        sizes = np.linalg.norm(columns, axis=0)
        return complex((np.linalg.lstsq(columns / sizes, part, rcond=None)[0] / sizes)[self.index])


def _with_values(system: System, order: int, values: Objects) -> dict[TaylorRule, Objects]:
    """A sum of Taylor coefficients with these real parts on the contact terms of an order."""
    rules = [TaylorRule(k, order - k) for k in range(order, -1, -1)]
    columns = np.concatenate([*(real_jets(system, rule) for rule in rules), values[None]]).T
    rows, pivots = echelon(columns)
    weights = zeros(columns.shape[1] - 1)
    weights[pivots] = rows[:, -1]
    pairs = zip(rules, weights.reshape(len(rules), 2, -1), strict=True)
    return {rule: covector for rule, covector in pairs if covector.any()}


def _dual_basis(system: System, basis: Sequence[KnownAmplitude], derivatives: int) -> Objects:
    """Each member's coefficient in each contact term: shape (members, real or imaginary, terms)."""
    terms = system.contact_terms(derivatives)
    weights, named = zip(*(exact_weights(member, derivatives) for member in basis), strict=True)
    parities = np.array([term.parity for term in terms])
    is_used = np.isin(parities, parities[np.array(weights).any(axis=(0, 1))])
    is_used &= np.isin(np.arange(len(terms)), np.concatenate(named))
    real, imag = np.array(weights)[..., is_used].swapaxes(0, 1)
    matrix = to_rational_matrix(np.block([[real, imag], [-imag, real]]))
    rank = matrix.rank() // 2
    if not rank == len(basis) == is_used.sum():
        raise ValueError(
            f"a coupling needs a basis: there are {is_used.sum()} contact terms of these fields "
            f"and this parity with {derivatives} derivatives, but {len(basis)} amplitudes of "
            f"rank {rank}"
        )
    dual = zeros(rank, 2, len(terms))
    dual[..., is_used] = from_matrix(matrix.inv())[:rank].reshape(rank, 2, rank).T
    return dual


def basis_coefficients(
    setting: Setting, amplitudes: Mapping[str, AmplitudeLike], signature: str | None
) -> dict[str, WilsonCoefficient]:
    """See `SumRules.couplings`."""
    system = setting.system
    if system.mass:
        raise ValueError(
            "couplings does not combine with massive fields: a term's coefficient would depend on "
            "the basis of all higher terms. Use coefficient(k, j)"
        )
    known = {name: read_amplitude(system, given, signature) for name, given in amplitudes.items()}
    if operators := [given for given in amplitudes.values() if isinstance(given, Operator)]:
        check_are_independent(operators, system.d, signature)
    for operator in operators:
        if len({mass_dimension(term) for term in operator.terms}) > 1:
            raise ValueError(
                f"{operator} has terms of several dimensions, but a coupling needs one"
            )
    degrees = {name: derivatives_of(amplitude) for name, amplitude in known.items()}
    couplings = {}
    for derivatives in sorted(set(degrees.values())):
        names = [name for name, degree in degrees.items() if degree == derivatives]
        if derivatives % 2:
            raise ValueError(
                f"the amplitude of {names[0]} has {derivatives} derivatives, and so a factor "
                "sqrt(stu); the sum rules leave such terms out"
            )
        basis, order = [known[name] for name in names], derivatives // 2
        for index, values in enumerate(_dual_basis(system, basis, derivatives)):
            real, imag = (
                WilsonCoefficient(setting, "", _with_values(system, order, part)).real
                for part in values
            )
            defined = (DefinedTerm(_BasisCoefficient(basis, order, index)),)
            combination = (real + imag * 1j).combination
            couplings[names[index]] = WilsonCoefficient(
                setting, names[index], combination, {}, defined
            )
    return {name: couplings[name] for name in amplitudes}
