"""Polarisations on which an amplitude's values give its coefficients on the structures.

A structure is even or odd in each massive particle's longitudinal component. So every spin vector
comes with all signs of those, and the fit falls into one small block for each set of parities.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb
from scipy import linalg

from pwnum.arithmetic.conversions import contract, each, from_matrix, to_matrix
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.irreps.branching import dimension
from pwnum.scattering.exchanges.counting import structure_count
from pwnum.scattering.kinematics import frames
from pwnum.scattering.particles import Particle, tensor_rank
from pwnum.scattering.structures import values as structure_values
from pwnum.scattering.structures.rings import ball_root
from pwnum.support.memory import require_memory
from pwnum.support.types import Complexes, Floats, Ints, Numbers, Objects

MAX_STRUCTURES = 20_000


class FitBlock(NamedTuple):
    """Some structures, their values (samples, structures), and a left inverse of those."""

    indices: list[int]
    values: Numbers
    inverse: Numbers


class Design(NamedTuple):
    """Spin vectors (samples, 4, d - 1); the signs (patterns, 4); and a block for each pattern."""

    spin_vectors: Numbers
    signs: Ints
    blocks: list[FitBlock]

    def all_vectors(self) -> Numbers:
        """Each sample with each pattern of signs: shape (patterns * samples, 4, d - 1)."""
        w = np.stack([self.spin_vectors] * len(self.signs))
        w[..., 0] *= self.signs[:, None]
        return w.reshape(-1, *w.shape[2:])

    def fit(self, values: Numbers) -> tuple[Numbers, Numbers]:
        """The coefficients (structures, ...) and their misfits (spare samples, ...), from an
        amplitude's values at `all_vectors`, which run along the first axis.
        """
        count = len(self.signs)
        parts = values.reshape(count, -1, *values.shape[1:])
        if count > 1:
            parts = contract(linalg.hadamard(count) / count, parts)
        coefficients = np.empty(
            (sum(len(block.indices) for block in self.blocks), *values.shape[1:]), values.dtype
        )
        misfits = []
        for block, part in zip(self.blocks, parts, strict=True):
            fitted = contract(block.inverse, part)
            coefficients[block.indices] = fitted
            spare = slice(len(block.indices), None)
            misfits.append(contract(block.values[spare], fitted) - part[spare])
        return coefficients, np.concatenate(misfits)


def _well_spread(values: Numbers) -> list[int]:
    """Of the columns, an independent set and half of another, by pivoting."""
    count = len(values)
    chosen: list[int] = []
    for size in (count, (count + 1) // 2):
        remaining = np.setdiff1d(np.arange(values.shape[1]), chosen)
        for i, pivot in enumerate(linalg.lu_factor(values[:, remaining].T)[1]):
            remaining[[i, pivot]] = remaining[[pivot, i]]
        chosen += remaining[:size].tolist()
    return chosen


def left_inverse(values: Complexes, norms: Floats) -> Complexes:
    """The least-squares fit (structures, samples) to values of that shape, whose rows have the
    sizes `norms` (structures, 1).
    """
    if not len(values):  # SciPy 1.13 solves no empty system
        return values
    unitary, triangle = np.linalg.qr((values / norms).T)
    return np.asarray(linalg.solve_triangular(triangle, unitary.conj().T) / norms)


@functools.lru_cache(maxsize=8)
def float_design(d: int, particles: tuple[Particle, ...]) -> Design:
    """Well-conditioned polarisations. Those beyond the fewest show any misfit."""
    ranks = [tensor_rank(d, particle) for particle in particles]
    if (count := structure_count(d, particles, identical=False, parity=False)) > MAX_STRUCTURES:
        raise ValueError(
            f"these particles have {count} four-point structures, past the limit of "
            f"{MAX_STRUCTURES} for a projection"
        )
    basis = structure_values.all_structures(d, particles)
    flips = [(0, 1) if particle.mass and particle.spin else (0,) for particle in particles]
    groups: dict[tuple[int, ...], list[int]] = {key: [] for key in itertools.product(*flips)}
    for index, (outgoing, incoming, _) in enumerate(basis):
        irreps = incoming.first, incoming.second, outgoing.first, outgoing.second
        longitudinal = (int(rank - sum(irrep)) for rank, irrep in zip(ranks, irreps, strict=True))
        groups[tuple(power % 2 for power in longitudinal)].append(index)
    # Over these, the structures are orthonormal on all polarisations.
    norms = np.sqrt([float(dimension(structure.mu, d - 3)) for structure in basis])[:, None]
    largest = max(groups.values(), key=len)
    size = 4 * len(largest) + 400
    require_memory(64 * count * size, f"a fit to {count} four-point structures")
    pool = frames.random_spin_vectors(d, particles, size, seed=0)
    on_pool = structure_values.evaluate(d, particles, [basis[i] for i in largest], pool)
    chosen = _well_spread(on_pool / norms[largest]) if any(ranks) else [0]
    w = pool[chosen]
    blocks = []
    for indices in groups.values():
        values = structure_values.evaluate(d, particles, [basis[i] for i in indices], w)
        blocks.append(FitBlock(indices, values.T, left_inverse(values, norms[indices])))
    return Design(w, 1 - 2 * np.array(list(groups)), blocks)


def _null(vector: Complexes) -> Objects:
    """A vector that is null to float64's rounding, made null at the working precision."""
    x, y = each(arb, vector.real), each(arb, vector.imag)
    y = y - x * ((x @ y) / (x @ x))
    return np.asarray(each(acb, x) + y * acb(0, ((x @ x) / (y @ y)).sqrt()))


@functools.lru_cache(maxsize=8)
def ball_design(d: int, particles: tuple[Particle, ...], digits: int) -> Design:
    """The polarisations of `float_design` as balls, with the inverses at `digits` digits."""
    basis = structure_values.all_structures(d, particles)
    in_floats = float_design(d, particles)
    blocks = []
    with working_precision(bits_for(digits) + 64):
        w = each(acb, in_floats.spin_vectors)
        for sample, i in np.ndindex(w.shape[:2]):
            if tensor_rank(d, particles[i]) > 1:
                w[sample, i] = _null(in_floats.spin_vectors[sample, i])
        for indices, _, float_inverse in in_floats.blocks:
            values = structure_values.evaluate(
                d, particles, [basis[i] for i in indices], w, ball_root
            ).T
            left = acb_mat(to_matrix(float_inverse))
            inverse = from_matrix((left * acb_mat(to_matrix(values))).solve(left))
            blocks.append(FitBlock(indices, values, inverse))
    return Design(w, in_floats.signs, blocks)
