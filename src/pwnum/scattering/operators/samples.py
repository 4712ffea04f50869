"""Operators at generic points, to tell whether they are Hermitian and independent."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from pwnum.irreps.labels import Row
from pwnum.scattering.amplitudes.polynomial_amplitude import sample_points
from pwnum.scattering.operators import lorentz
from pwnum.scattering.operators.algebra import Operator
from pwnum.scattering.operators.amplitudes import assignments, mass_dimension
from pwnum.scattering.operators.states import fields_of
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.symmetries.multiplets import Multiplet, groups_of
from pwnum.support.types import Complexes

#: What is below this, against the terms that cancel in it, is rounding.
_ROUNDING = 1e-10
_BOSONIC_POINTS = 60


def helicity_sets(legs: Sequence[Multiplet]) -> Iterator[tuple[Row, ...]]:
    """All that four incoming multiplets have in d = 4."""
    spins = [sum(leg.particle.spin) for leg in legs]
    choices = (
        [leg.helicity] if leg.helicity else sorted({s, -s})
        for leg, s in zip(legs, spins, strict=True)
    )
    return itertools.product(*choices)


def _points(legs: Sequence[Multiplet], d: int, dimension: int) -> lorentz.Legs:
    if d != 4:
        process = ProcessLabels(d, [leg.particle for leg in legs])
        return lorentz.Legs(*sample_points(process, _BOSONIC_POINTS + 10 * dimension))
    half = np.linspace(0.2, 1.3, dimension // 2 + 1) + 0j
    by_helicities = [
        lorentz.helicity_legs(legs, h, np.cos(half), np.sin(half)) for h in helicity_sets(legs)
    ]
    return lorentz.Legs(*map(np.concatenate, zip(*by_helicities, strict=True)))


def sampled(operators: Sequence[Operator], d: int, signature: str | None) -> Complexes:
    """Their amplitudes (operators, samples). Each process and dimension is scaled by its terms."""
    every = [term for operator in operators for term in operator.terms]
    groups_of(fields_of(every))
    kinds = {
        (tuple(sorted(t.multiplets, key=lambda m: m.name)), mass_dimension(t)): None for t in every
    }
    columns, sizes = [], np.zeros(len(operators))
    for legs, dimension in kinds:
        points, groups = _points(legs, d, dimension), groups_of(leg.field for leg in legs)
        rows = []
        for k, operator in enumerate(operators):
            terms = [term for term in operator.terms if mass_dimension(term) == dimension]
            total = np.zeros(1, complex)
            for term, order, factor, flavours in assignments(terms, legs, groups, signature):
                values = lorentz.contraction(term.tensors, order, points) * complex(factor)
                part = np.outer(flavours.astype(float), values).ravel()
                total = total + part
                sizes[k] = max(sizes[k], abs(part).max(), abs(complex(factor)))
            rows.append(total)
        columns.append(np.array(np.broadcast_arrays(*rows)))
    return np.asarray(np.concatenate(columns, axis=1) / np.where(sizes > 0, sizes, 1)[:, None])


def check_is_hermitian(operator: Operator, d: int, signature: str | None) -> None:
    """Raise unless it is, up to total derivatives and the equations of motion.

    Each process and dimension is compared on its own, since their couplings may differ widely.
    """
    by_kind: dict[tuple[frozenset[str], int], Operator] = {}
    for term in operator.terms:
        kind = frozenset(m.field.name for m in term.multiplets), mass_dimension(term)
        by_kind[kind] = by_kind.get(kind, Operator(())) + Operator((term,))
    for part in by_kind.values():
        difference = part - part.hc
        if difference.terms and abs(sampled([difference], d, signature)).max() > _ROUNDING:
            raise ValueError(f"{part} is not Hermitian; add its conjugate, .hc")


def check_are_independent(operators: Sequence[Operator], d: int, signature: str | None) -> None:
    """Raise unless their amplitudes are. The error names the first that is not."""
    rows = sampled(operators, d, signature)
    padded = np.pad(rows, ((0, 0), (0, len(rows))))
    remainders = abs(np.diagonal(np.asarray(np.linalg.qr(padded.T, mode="r"))))
    for operator, row, remainder in zip(operators, rows, remainders, strict=True):
        if remainder < _ROUNDING * 100:
            cause = (
                "is a combination of the operators before it"
                if abs(row).max() > _ROUNDING
                else "vanishes"
            )
            raise ValueError(
                f"the operators are dependent: {operator} {cause}, up to total derivatives and the "
                "equations of motion"
            )
