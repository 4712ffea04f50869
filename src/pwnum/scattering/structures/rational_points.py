"""Spin vectors of symmetric bosons on which every structure is one root times a rational.

They are integers, but the last half of the transverse components, rounded down, count as imaginary.
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from pwnum.arithmetic.conversions import each
from pwnum.scattering.particles import Particle, tensor_rank
from pwnum.scattering.structures.values import Structure, longitudinal_powers, transverse_values
from pwnum.support.types import Ints, Objects
from pwnum.symbolic.surds import Surd

#: Five vectors are generic in six dimensions, and have no epsilon there.
MOST_COMPONENTS = 6


def squared_units(transverse: int) -> Ints:
    """For each transverse component, +1 if it is real and -1 if it is imaginary."""
    return np.repeat([1, -1], [transverse - transverse // 2, transverse // 2])


def transverse_surds(d: int, structures: Sequence[Structure], points: Ints | Objects) -> list[Surd]:
    """Each structure at transverse vectors (particle, component, point)."""
    units = squared_units(points.shape[1]).tolist()
    w = [
        [Surd(unit, each(fmpq, row.astype(object))) for unit, row in zip(units, rows, strict=True)]
        for rows in points
    ]
    return transverse_values(d, structures, w, Surd.root)


def integer_spin_vectors(d: int, particles: Sequence[Particle], count: int) -> Objects:
    """Random vectors (particle, component from e1 on, point): null from spin 2 on."""
    generator = np.random.default_rng(0)
    squares = np.r_[1, squared_units(min(d - 2, MOST_COMPONENTS))]
    shape = count, 4, len(squares)
    vectors = (generator.integers(1, 30, shape) * generator.choice([-1, 1], shape)).transpose(
        1, 2, 0
    )
    for vector, particle in zip(vectors, particles, strict=True):
        rank = tensor_rank(d, particle)
        vector[0] *= bool(particle.mass)
        vector *= bool(rank)
        if rank > 1:  # (k^2 - rest)^2 - (k^2 + rest)^2 + (2k)^2 rest = 0
            scale = vector[1].copy()
            sign = np.sign(vector[-1])
            vector[[1, -1]] = 0
            rest = squares @ vector**2
            vector *= 2 * scale
            vector[1] = scale**2 - rest
            vector[-1] = (scale**2 + rest) * sign
    return np.asarray(vectors, object)


def structure_surds(
    d: int, particles: Sequence[Particle], structures: Sequence[Structure], vectors: Objects
) -> list[Surd]:
    """Each structure at the result of `integer_spin_vectors`, with values of shape (points,)."""
    surds = []
    transverse = transverse_surds(d, structures, vectors[:, 1:])
    for structure, surd in zip(structures, transverse, strict=True):
        square, powers = longitudinal_powers(d, particles, structure)
        along_e1 = np.prod(vectors[:, 0] ** np.array(powers, object)[:, None], axis=0)
        surds.append(surd * Surd.root(square) * Surd(1, along_e1))
    return surds
