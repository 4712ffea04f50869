"""Amplitudes of spinors and forms, and Lorentz transformations of their polarisations."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy import linalg

from pwnum import Dirac, Particle

HALF = Fraction(1, 2)


def fermion(d, *leading, mass=0, last=HALF, name=""):
    """The spinor whose first rows are `leading`, and whose others are 1/2."""
    rank = (d - 1) // 2 if mass else (d - 2) // 2
    rows = [*map(Fraction, leading), *[HALF] * (rank - len(leading))]
    return Particle((*rows[:-1], rows[-1] * 2 * last), mass, name=name)


def is_fermion(particle):
    return bool(particle.spin) and particle.spin[0] % 1 != 0


def boxes(label):
    return sum(int(abs(row)) for row in label)


def metric(d):
    return np.r_[-1, np.ones(d - 1, int)]


def dot(x, y):
    return (x * metric(x.shape[-1]) * y).sum(axis=-1)


def invariants(p):
    """s, t and u."""
    return [-dot(q, q) for q in (p[..., 0, :] + p[..., k, :] for k in (1, 2, 3))]


def current(g, left, right):
    """left gamma^a right, of shape (..., d)."""
    return (np.tensordot(left, g.gamma, (-1, 1)) * right[..., None, :]).sum(-1)


def sandwich(g, left, vectors, right):
    """left times the slashed vectors times right."""
    for vector in vectors:
        left = (left[..., None, :] @ g.slash(vector))[..., 0, :]
    return (left * right).sum(-1)


def field_strengths(p, e):
    """F^a_b of each of four polarisation vectors."""
    products = (p[..., i, :, None] * e[i][..., None, :] for i in range(4))
    return [(x - x.swapaxes(-1, -2)) * metric(p.shape[-1]) for x in products]


def gluons(p, e):
    """The open superstring's kinematic factor. e lists four vectors."""
    a, b, c, d = field_strengths(p, e)

    def trace(x, y):
        return (x * y.swapaxes(-1, -2)).sum((-1, -2))

    single = trace(a @ b, c @ d) + trace(a @ b, d @ c) + trace(a @ c, b @ d)
    double = trace(a, b) * trace(c, d) + trace(a, c) * trace(b, d) + trace(a, d) * trace(b, c)
    return 2 * single - double / 2


def open_string(level):
    """The residue of four gluons at s = level, for e of shape (..., 4, d)."""

    def residue(p, e):
        t = invariants(p)[1]
        rising = math.prod(t + k for k in range(1, level))
        return gluons(p, np.moveaxis(e, -2, 0)) * rising / math.factorial(level)

    return residue


def gluinos(p, e):
    g = Dirac(p.shape[-1])
    s, t, _ = invariants(p)
    annihilation = dot(current(g, g.vbar(e[1]), e[0]), current(g, e[2], g.v(e[3])))
    return (t * annihilation - s * dot(current(g, e[2], e[0]), current(g, e[3], e[1]))) / 2


def gluino_gluon(p, e):
    g = Dirac(p.shape[-1])
    s, _, u = invariants(p)
    direct = sandwich(g, e[2], [e[3], p[..., 0, :] + p[..., 1, :], e[1]], e[0])
    crossed = sandwich(g, e[2], [e[1], p[..., 0, :] + p[..., 3, :], e[3]], e[0])
    return (u * direct + s * crossed) / 2


def kalb_ramond(p, e):
    """K.K, with one factor `gluons` for each index of the four 2-forms.

    K is the sum of (e_i.e_j)(e_k.Y.e_l) over six ordered pairings.
    """
    d = p.shape[-1]
    k = [p[..., i, :] for i in range(4)]
    lowered = [vector * metric(d) for vector in k]
    eta = np.broadcast_to(np.diag(metric(d)), (*p.shape[:-2], d, d))
    terms = []
    for i, j in itertools.combinations(range(4), 2):
        a, b = (leg for leg in range(4) if leg not in (i, j))
        x, y = (2 * dot(k[i], k[leg])[..., None, None] for leg in (a, b))
        outer = lowered[i][..., :, None] * lowered[j][..., None, :]
        terms.append(
            {(i, j): eta, (a, b): 2 * (y * outer + x * outer.swapaxes(-1, -2)) + x * y * eta / 2}
        )
    return sum(_contracted(left, right, e) for left in terms for right in terms)


def _contracted(left, right, tensors):
    """Four tensors, with matrices between pairs of their first and of their second indices."""

    def link(matrices, leg):
        pair = next(pair for pair in matrices if leg in pair)
        matrix = matrices[pair] if leg == pair[0] else matrices[pair].swapaxes(-1, -2)
        return sum(pair) - leg, matrix

    total = 1
    remaining = {0, 1, 2, 3}
    while remaining:
        leg = min(remaining)
        product = np.eye(tensors[0].shape[-1])
        while leg in remaining:
            partner, across = link(right, leg)
            following, back = link(left, partner)
            product = product @ tensors[leg] @ across @ tensors[partner].swapaxes(-1, -2) @ back
            remaining -= {leg, partner}
            leg = following
        total = total * np.trace(product, axis1=-2, axis2=-1)
    return total


def transformed(particles, p, e, vectors, spinors=None):
    """p and e under a matrix on vectors and its partner S on spinors."""
    if isinstance(e, np.ndarray):
        return p @ vectors.T, e @ vectors.T
    moved = []
    for leg, (particle, tensor) in enumerate(zip(particles, e, strict=True)):
        moved.append(on_tensor(particle.spin, tensor, vectors, spinors, leg > 1))
    return p @ vectors.T, moved


def on_tensor(label, tensor, vectors, spinors, is_outgoing):
    has_spinor = is_fermion(Particle(label))
    if has_spinor:
        time = Dirac(len(vectors)).gamma[0]
        tensor = tensor @ (time @ spinors.conj().T @ time if is_outgoing else spinors.T)
    for axis in range(-boxes(label) - has_spinor, -has_spinor):
        tensor = np.moveaxis(np.tensordot(tensor, vectors, (axis, 1)), -1, axis)
    return tensor


def lorentz(d, seed=1):
    """A random boost and rotation, on vectors and on spinors."""
    omega = np.random.default_rng(seed).normal(size=(d, d)) / math.sqrt(d)
    omega -= omega.T
    lowered = Dirac(d).gamma * metric(d)[:, None, None]
    generator = -np.einsum("ab,aij,bjk->ik", omega, lowered, lowered, optimize=True) / 4
    return linalg.expm(omega * metric(d)), linalg.expm(generator)


def gravitino_exchange(p, e):
    """A scalar between two pairs of field strengths u_ab = p_a u_b - p_b u_a."""
    g = Dirac(p.shape[-1])

    def scalar(left, right, first, second):
        signs = metric(p.shape[-1])
        inner = (left * right * signs[:, None]).sum((-1, -2))
        along_second = ((second * signs)[..., None] * left).sum(-2)
        along_first = ((first * signs)[..., None] * right).sum(-2)
        return 2 * (dot(first, second) * inner - (along_second * along_first).sum(-1))

    k = [p[..., i, :] for i in range(4)]
    return scalar(g.vbar(e[1]), e[0], k[1], k[0]) * scalar(e[2], g.v(e[3]), k[2], k[3]) / 4
