"""The space of local amplitudes: polynomials that are finite sums of waves in every channel.

An amplitude is an array [a, j] of rationals, for R_a s^(m-j) t^j, with m = N/2. For odd N it has
m = (N-3)/2 and a factor sqrt(stu). See "Method" in docs/crossing.md.
"""

import functools
import itertools
import operator
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from flint import fmpq_poly

from pwnum.arithmetic.rational_matrices import (
    echelon,
    relations,
    restricted,
    times,
    unit_matrix,
    zeros,
)
from pwnum.family.family import shared_family
from pwnum.irreps.branching import lower_rows
from pwnum.scattering.amplitudes.crossing import (
    DOUBLE_SWAPS,
    IDENTITY,
    S_WITH_T,
    Permutation,
    Ranks,
    crossed,
    crossing_matrix,
    massless_ranks,
    reflection_matrix,
    roots,
    structures_of,
)
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.structures.terms import exact_component
from pwnum.scattering.structures.values import helicities
from pwnum.support.types import Objects

MAX_DERIVATIVES = 60


def degree_in_s(derivatives: int) -> int:
    """The degree m in s and t of an amplitude with this many derivatives; -1 for one derivative."""
    return derivatives // 2 - derivatives % 2


def symmetries(process: ProcessLabels) -> list[Permutation]:
    """The permutations that only move identical particles."""
    particles = process.particles
    return [
        permutation
        for permutation in itertools.permutations(IDENTITY)
        if permutation == IDENTITY
        or (process.identical and tuple(particles[i] for i in permutation) == particles)
    ]


def substitution(permutation: Permutation, degree: int) -> Objects:
    """Row j holds s'^(degree-j) t'^j, for the invariants of the permuted momenta."""
    by_pair = {1: fmpq_poly([1]), 2: fmpq_poly([0, 1]), 3: fmpq_poly([-1, -1])}
    s, t = (by_pair[permutation[0] ^ permutation[k]] for k in (1, 2))
    rows = [s ** (degree - j) * t**j for j in range(degree + 1)]
    return np.array([[row[k] for k in range(degree + 1)] for row in rows], object)


def _on_structures(matrix: Objects, amplitudes: Objects) -> Objects:
    """A matrix applied to the middle axis of amplitudes (terms, structures, m + 1)."""
    return times(amplitudes.swapaxes(1, 2), matrix.T).swapaxes(1, 2)


def crossed_terms(matrix: Objects, permutation: Permutation, amplitudes: Objects) -> Objects:
    """Amplitudes (terms, components, m + 1) with their particles permuted.

    `matrix` is the permutation's crossing matrix on the components, which may include flavour.
    """
    moved = times(amplitudes, substitution(permutation, amplitudes.shape[2] - 1))
    return _on_structures(matrix, moved)


def symmetric_terms(amplitudes: Objects, crossings: Mapping[Permutation, Objects]) -> Objects:
    """The reduced basis of the combinations of some amplitudes that some permutations leave alone.

    The amplitudes and the result have the shape (terms, components, m + 1). `crossings` maps each
    permutation to its crossing matrix on the components.
    """
    for permutation, matrix in crossings.items():
        if len(amplitudes):
            defects = crossed_terms(matrix, permutation, amplitudes) - amplitudes
            amplitudes = restricted(amplitudes, defects)
    if not len(amplitudes):
        return amplitudes
    return echelon(amplitudes.reshape(len(amplitudes), -1))[0].reshape(-1, *amplitudes.shape[1:])


def permuted(d: int, ranks: Ranks, permutation: Permutation, amplitudes: Objects) -> Objects:
    """The amplitudes (terms, structures, m + 1) with their particles permuted."""
    if permutation == IDENTITY:
        return amplitudes
    return crossed_terms(crossing_matrix(d, ranks, permutation), permutation, amplitudes)


@functools.lru_cache(maxsize=16)
def _conditions(d: int, ranks: Ranks, derivatives: int) -> list[tuple[list[int], Objects]]:
    """For each pair of channels: its structures, and rows that vanish on sums of its waves."""
    indices_by_channels = defaultdict(list)
    structures = structures_of(d, ranks)
    top = derivatives // 2
    for index, structure in enumerate(structures):
        indices_by_channels[structure.outgoing, structure.incoming].append(index)
    by_channels = []
    for (outgoing, incoming), indices in indices_by_channels.items():
        rho = outgoing.irrep
        sigma = incoming.irrep
        waves: list[Objects] = []
        for rows in set(lower_rows(d - 2, rho)) & set(lower_rows(d - 2, sigma)):
            family = shared_family(d, rho, sigma, rows)
            for spin in family.spins(top).tolist():
                # The span is rational, so it holds the part that each root multiplies.
                parts: dict[int, Objects] = defaultdict(
                    functools.partial(zeros, len(indices), 2, top + 1)
                )
                for k, index in enumerate(indices):
                    for side, wave in enumerate(exact_component(family, k, spin)):
                        for radicand, part in (wave * roots(d, ranks)[index]).parts.items():
                            parts[radicand][k, side] = [part[j] * (-1) ** j for j in range(top + 1)]
                waves += parts.values()
        columns = np.array(waves, object).reshape(len(waves), len(indices) * 2 * (top + 1)).T
        conditions = relations(columns).reshape(-1, len(indices), 2, top + 1)
        by_channels.append(
            (indices, conditions[:, :, derivatives % 2, : degree_in_s(derivatives) + 1])
        )
    return by_channels


def _defects(d: int, ranks: Ranks, derivatives: int, amplitudes: Objects) -> Objects:
    """Numbers (terms, conditions) that all vanish if an amplitude is a finite sum of waves in the s
    channel.
    """
    parts = [
        times(amplitudes[:, indices].reshape(len(amplitudes), -1), rows.reshape(len(rows), -1).T)
        for indices, rows in _conditions(d, ranks, derivatives)
        if len(rows)
    ]
    if d == 4:  # each unit of total helicity needs a spinor bracket
        totals = [sum(h[:2]) - sum(h[2:]) for h in map(helicities, structures_of(d, ranks))]
        too_high = [not -derivatives <= total <= derivatives for total in totals]
        parts.append(amplitudes[:, too_high].reshape(len(amplitudes), -1))
    return np.concatenate([zeros(len(amplitudes), 0), *parts], axis=1)


def local_amplitudes(process: ProcessLabels, derivatives: int, reflection: int) -> Objects:
    """A basis (terms, structures, m + 1) of the local amplitudes that have a process's symmetries,
    and take the sign `reflection` under a reflection.
    """
    ranks = massless_ranks(process, "a contact term")
    return local_basis(process.d, ranks, derivatives, reflection, tuple(symmetries(process)))


@functools.lru_cache(maxsize=256)
def local_basis(
    d: int, ranks: Ranks, derivatives: int, reflection: int, group: tuple[Permutation, ...]
) -> Objects:
    """A basis (terms, structures, m + 1) of the local amplitudes that the permutations in `group`
    leave alone, and that take the sign `reflection` under a reflection.
    """
    size = len(structures_of(d, ranks))
    power_count = degree_in_s(derivatives) + 1
    basis = unit_matrix(size)[:, :, None]
    basis = restricted(
        basis, _on_structures(reflection_matrix(d, ranks), basis) - basis * reflection
    )
    for permutation in set(group) & {*DOUBLE_SWAPS, (3, 2, 1, 0)}:
        basis = restricted(basis, permuted(d, ranks, permutation, basis) - basis)
    if not power_count or not len(basis):
        return zeros(0, size, power_count)
    basis = (basis[:, None] * unit_matrix(power_count)[:, None]).reshape(-1, size, power_count)
    # Two channels see all three of s = 0, t = 0 and u = 0.
    for permutation in (IDENTITY, S_WITH_T):
        if len(basis) and (permutation == IDENTITY or permutation not in group):
            moved = permuted(d, ranks, permutation, basis)
            basis = restricted(basis, _defects(d, crossed(ranks, permutation), derivatives, moved))
    swaps = [
        permutation for permutation in group if sum(map(operator.ne, permutation, IDENTITY)) == 2
    ]
    generators = swaps[:3]  # with the double swaps, these generate the group
    return symmetric_terms(basis, {swap: crossing_matrix(d, ranks, swap) for swap in generators})


def new_generators(process: ProcessLabels, derivatives: int, reflection: int) -> list[int]:
    """Which of `local_amplitudes` are no sums of lower ones times symmetric polynomials."""
    basis = local_amplitudes(process, derivatives, reflection)
    products = []
    if not len(basis):
        return []
    for degree in range(1, min(3, degree_in_s(derivatives)) + 1):
        lower = local_amplitudes(process, derivatives - 2 * degree, reflection)
        averages = sum(
            (substitution(permutation, degree) for permutation in symmetries(process)), zeros(1)
        )
        for invariant in echelon(averages)[0]:
            product = zeros(len(lower), *basis.shape[1:])
            for j, coefficient in enumerate(invariant):
                product[..., j : j + lower.shape[2]] += lower * coefficient
            products += list(product)
    columns = np.array([*products, *basis], object).reshape(len(products) + len(basis), -1).T
    return [pivot - len(products) for pivot in echelon(columns)[1] if pivot >= len(products)]


def last_generator(process: ProcessLabels) -> int:
    """In d = 4, a bound on the derivatives of a generator.

    Each helicity amplitude is a product of brackets times any polynomial, which the symmetric
    polynomials generate from degree 3 at most. Below the total helicity, some components are
    missing.
    """
    spins = massless_ranks(process, "a contact term")
    most = 0
    for signs in itertools.product((1, -1), repeat=4):
        h = [int(spin) * sign for spin, sign in zip(spins, signs, strict=True)]
        brackets = sum(abs(2 * (h[0] + h[k]) - sum(h)) for k in (1, 2, 3))
        most = max(most, brackets, abs(sum(h)))
    return most + 6
