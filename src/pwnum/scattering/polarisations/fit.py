"""Polarisations on which an amplitude's values give its coefficients on the structures."""

import functools
from typing import NamedTuple

import numpy as np
from flint import acb, arb
from scipy import linalg

from pwnum.arithmetic.conversions import each, from_matrix, to_matrix
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.irreps.branching import dimension
from pwnum.scattering.exchanges.counting import structure_count
from pwnum.scattering.particles import Particle, tensor_rank
from pwnum.scattering.polarisations import frames, structures
from pwnum.scattering.polarisations.rings import ball_root
from pwnum.support.memory import require_memory
from pwnum.support.types import Complexes, Numbers, Objects

MAX_STRUCTURES = 20_000


class Design(NamedTuple):
    """Spin vectors, the structures' values (samples, structures) on them, and a left inverse."""

    spin_vectors: Numbers
    values: Numbers
    inverse: Numbers


@functools.lru_cache(maxsize=8)
def float_design(d: int, particles: tuple[Particle, ...]) -> Design:
    """Two well-conditioned sets of polarisations. The second shows any misfit."""
    ranks = [tensor_rank(d, particle) for particle in particles]
    if (count := structure_count(d, particles, identical=False, parity=False)) > MAX_STRUCTURES:
        raise ValueError(
            f"these particles have {count} four-point structures, past the limit of "
            f"{MAX_STRUCTURES} for a projection"
        )
    basis = structures.all_structures(d, particles)
    pool_size = 4 * count + 400
    require_memory(64 * count * pool_size, f"a fit to {count} four-point structures")
    pool = frames.random_spin_vectors(d, particles, pool_size, seed=0)
    values = structures.evaluate(d, particles, basis, pool)
    norms = np.sqrt([float(dimension(structure.mu, d - 3)) for structure in basis])
    balanced = values / norms[:, None]  # now orthonormal over all polarisations
    chosen: list[int] = []
    for _ in range(2 if any(ranks) else 1):
        remaining = np.setdiff1d(np.arange(pool_size), chosen)
        for i, pivot in enumerate(linalg.lu_factor(balanced[:, remaining].T)[1]):
            remaining[[i, pivot]] = remaining[[pivot, i]]
        chosen += remaining[:count].tolist()  # pivoting has put an independent set first
    chosen = chosen[: count + (count + 1) // 2]
    unitary, triangle = np.linalg.qr(balanced[:, chosen].T)
    inverse = linalg.solve_triangular(triangle, unitary.conj().T) / norms[:, None]
    return Design(pool[chosen], values[:, chosen].T, inverse)


def _null(vector: Complexes) -> Objects:
    """A vector that is null to float64's rounding, made null at the working precision."""
    x, y = each(arb, vector.real), each(arb, vector.imag)
    y = y - x * ((x @ y) / (x @ x))
    return np.asarray(each(acb, x) + y * acb(0, ((x @ x) / (y @ y)).sqrt()))


@functools.lru_cache(maxsize=8)
def ball_design(d: int, particles: tuple[Particle, ...], digits: int) -> Design:
    """The first of those sets and a few of the second, in balls."""
    basis = structures.all_structures(d, particles)
    given = float_design(d, particles).spin_vectors[: len(basis) + 8]
    with working_precision(bits_for(digits) + 64):
        w = each(acb, given)
        for sample, i in np.ndindex(w.shape[:2]):
            if tensor_rank(d, particles[i]) > 1:
                w[sample, i] = _null(given[sample, i])
        values = structures.evaluate(d, particles, basis, w, ball_root).T
        inverse = np.full(values.T.shape, acb(0), object)
        inverse[:, : len(basis)] = from_matrix(to_matrix(values[: len(basis)]).inv())
    return Design(w, values, inverse)
