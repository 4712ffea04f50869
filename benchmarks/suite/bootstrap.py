"""Sum rules, whole ansätze, the second kind and moments, beside the work that they cannot avoid."""

import functools
import math
import time

import flint
import numpy as np
from flint import arb, arb_mat
from scipy import special

import pwnum

from .measure import ratio, seconds

_POWERS = np.arange(10) + 1.5


class _RhoTerms:
    """Symmetric products of rho variables. It adds up its own time, and the nodes that it saw."""

    def __init__(self, count):
        self.pairs = [(n - j, j) for n in range(40) for j in range(n // 2 + 1)][:count]
        self.seconds, self.nodes = 0.0, 0

    def __call__(self, s, t, u):
        start = time.perf_counter()
        roots = -1j * np.sqrt(s), np.sqrt(1 - t), np.sqrt(1 - u)
        top = max(self.pairs)[0]
        a, b, c = ([((1 - root) / (1 + root)) ** k for k in range(top + 1)] for root in roots)
        sums = [
            a[i] * (b[j] + c[j]) + b[i] * (a[j] + c[j]) + c[i] * (a[j] + b[j])
            for i, j in self.pairs
        ]
        values = np.array(sums)
        self.seconds, self.nodes = self.seconds + time.perf_counter() - start, self.nodes + s.size
        return values


def _field_strength_terms():
    """Three polynomial amplitudes of photons, as a user writes them."""

    def traces(p, e, cycles):
        f = p[..., None] * e[..., None, :] - e[..., None] * p[..., None, :]
        f[..., 0] *= -1
        products = (
            functools.reduce(np.matmul, (f[..., i, :, :] for i in cycle)) for cycle in cycles
        )
        return math.prod(np.trace(product, axis1=-2, axis2=-1) for product in products)

    def single(p, e):
        return sum(traces(p, e, [(0, *rest)]) for rest in [(1, 2, 3), (2, 3, 1), (3, 1, 2)])

    def double(p, e):
        return sum(traces(p, e, [(0, i), rest]) for i, *rest in [(1, 2, 3), (2, 3, 1), (3, 1, 2)])

    return [single, double, lambda p, e: single(p, e) - double(p, e) / 4]


def _ansatz(terms, energies, digits=None):
    """The seconds of one call, and the functions that it used."""
    process, functions = pwnum.Process(5, "photon"), [_RhoTerms(terms // 3) for _ in range(3)]
    pairs = list(zip(_field_strength_terms(), functions, strict=True))
    s = np.geomspace(0.01, 1e4, energies)
    return seconds(lambda: process.project_ansatz(pairs, s, 10, digits=digits)), functions


def ansatz_in_float64():
    process, ratios = pwnum.Process(5, "photon"), []
    for _ in range(4):
        total, functions = _ansatz(90, 100)
        once = seconds(lambda: [process.project(one, 1.0, 10) for one in _field_strength_terms()])
        ratios.append(total / (once + sum(one.seconds for one in functions)))
    return float(np.median(ratios[1:]))


def ansatz_with_digits():
    """The product is (terms x nodes) by (nodes x entries) for each energy, of complex balls."""
    process = pwnum.Process(5, "photon")
    entries = sum(len(vertices) ** 2 for vertices in process.exchanges(10).values())
    total, functions = _ansatz(90, 20, 60)
    nodes = sum(one.nodes for one in functions) // 60
    with flint.ctx.workdps(80):
        left, right = (
            arb_mat(*shape, [arb(k + 2).sqrt() for k in range(math.prod(shape))])
            for shape in ((2 * 90, nodes), (nodes, entries))
        )
        product = 20 * seconds(lambda: left * right)
    return total / (product + sum(one.seconds for one in functions))


def tenfold_ansatz(what):
    larger = (300, 20) if what == "terms" else (30, 200)
    return ratio(lambda: _ansatz(*larger), lambda: _ansatz(30, 20))


def second_kind(label):
    """One 2F1 for each value of the table."""
    family, z = pwnum.Family(10 if label else 4, label, label), 1 + np.geomspace(0.01, 10, 1024)
    spins = family.spins(100)
    n, alpha = (spins - label)[:, None, None], label + family.d / 2 - 2
    x = np.tile(2 / (1 - z), (len(family.components), 1))
    return ratio(
        lambda: special.hyp2f1(n + 1, n + alpha + 1, 2 * n + 2 * alpha + 2, x),
        lambda: family.second_kind(spins, z),
    )


def runs_of_spins(kind, label):
    """Over the same spins one at a time, where each value is Arb's own."""
    wave, spins = getattr(pwnum.Family(10, label, label), kind), 4.5 + 1j + np.arange(40)
    z = np.r_[np.linspace(-0.9, 0.9, 8), 1 + np.geomspace(0.01, 10, 8)]
    return ratio(lambda: wave(spins, z), lambda: [wave([spin], z) for spin in spins])


def moments_in_float64():
    family, x, p = pwnum.Family(10, 0, 0), np.linspace(0.002, 1, 500), np.linspace(0, 1, 256)
    spins, weights = family.spins(200), p[:, None] ** _POWERS
    return ratio(
        lambda: family.moments(spins, x, _POWERS),
        lambda: [
            family.evaluate(spins, cos_theta=1 - 2 * p * p * one, threads=1)[:, 0] @ weights
            for one in x
        ],
    )


def subtracted_moments(is_polynomial):
    family, x, y = pwnum.Family(10, 0, 0), np.linspace(0.002, 1, 500), pwnum.Polynomial([0, 1])
    spins, divisor = family.spins(200), y**2 * (1 + y) if is_polynomial else y**2
    options = {"kernel": (1, divisor), "subtract": divisor if is_polynomial else 2}
    return ratio(
        lambda: family.moments(spins, x, _POWERS, **options),
        lambda: family.moments(spins, x, _POWERS),
    )


def moments_with_digits():
    """The peer is timed on a few of the 500 masses."""
    family, x, p = pwnum.Family(10, 0, 0), np.linspace(0.002, 1, 500), np.linspace(0, 1, 256)
    spins = family.spins(200)
    peer = seconds(
        lambda: [
            family.evaluate(spins, cos_theta=1 - 2 * p * p * one, digits=60).sum(axis=-1)
            for one in x[::100]
        ]
    )
    return seconds(lambda: family.moments(spins, x, _POWERS, 60)) / (100 * peer)
