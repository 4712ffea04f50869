"""Amplitudes in momenta and polarisations, written without the operators of pwnum."""

import itertools

import numpy as np


def lower(vector):
    """Lower the last index with the mostly-plus metric."""
    return vector * np.r_[-1, np.ones(vector.shape[-1] - 1, int)]


def dot(x, y):
    return (lower(x) * y).sum(axis=-1)


def legs(vectors):
    """The four particles' vectors, from an array of shape (..., 4, d)."""
    return list(np.moveaxis(vectors, -2, 0))


def invariants(p):
    """s, t and u."""
    sums = (p[..., 0, :] + p[..., k, :] for k in (1, 2, 3))
    return [-dot(q, q) for q in sums]


def of_invariants(function):
    return lambda p, e: function(*invariants(p))


def field_strengths(p, e):
    """F^a_b = p^a e_b - e^a p_b for each particle, so that matrix products contract indices."""
    return [
        k[..., :, None] * lower(w)[..., None, :] - w[..., :, None] * lower(k)[..., None, :]
        for k, w in zip(legs(p), legs(e), strict=True)
    ]


def trace(*matrices):
    product = matrices[0]
    for matrix in matrices[1:-1]:
        product = product @ matrix
    return np.einsum("...ab,...ba->...", product, matrices[-1])


def t8f4(p, e):
    """The residue of the open superstring at its first massive level."""
    a, b, c, d = field_strengths(p, e)
    single = trace(a, b, c, d) + trace(a, b, d, c) + trace(a, c, b, d)
    double = trace(a, b) * trace(c, d) + trace(a, c) * trace(b, d) + trace(a, d) * trace(b, c)
    return single - double / 4


def symmetrised(term):
    """The sum of term(p, e) over all permutations of the four particles."""
    orders = [list(order) for order in itertools.permutations(range(4))]
    return lambda p, e: sum(term(p[..., order, :], e[..., order, :]) for order in orders)
