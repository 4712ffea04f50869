"""The paths that solvers call: many digits, nodes, limits, derivatives and complex angles."""

import functools

import flint
import numpy as np
from flint import arb
from scipy import special

import pwnum
from pwnum.quadrature import gauss

from .measure import angles, python, ratio, seconds

_MASSIVE = """
import sys, time, numpy as np, pwnum
d, spin, inside = int(sys.argv[1]), int(sys.argv[2]), 0
def amplitude(p, e):
    global inside
    start = time.perf_counter()
    dots = e[..., :2, :] * e[..., 2:, :]
    value = (dots.sum(axis=-1) - 2 * dots[..., 0]).prod(axis=-1) ** spin
    inside += time.perf_counter() - start
    return value
start = time.perf_counter()
pwnum.Process(d, pwnum.Particle(spin, 1), identical=False).project(amplitude, 5.0, 10)
beyond = time.perf_counter() - start - inside
print(beyond, int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1e6)
"""


def many_digits(label, balls):
    family, theta = pwnum.Family(10, label, label), angles(64)
    spins = family.spins(200)

    def three_terms():
        with flint.ctx.workdps(200):
            steps = [(arb(2 * n + 7) / (n + 7), arb(n) / (n + 7)) for n in range(1, 200)]
            for angle in theta.tolist():
                t = arb(angle).cos()
                values = [arb(1), t]
                for a, b in steps:
                    values.append(a * t * values[-1] - b * values[-2])

    per_value = 201 / (len(spins) * len(family.components))
    return per_value * ratio(
        lambda: family.evaluate(spins, theta, digits=200, balls=balls), three_terms
    )


def one_huge_spin():
    family, theta = pwnum.Family(4, 0, 0), np.linspace(0.1, 3, 64)

    def legendre():
        with flint.ctx.workdps(200):
            return [arb(angle).cos().legendre_p(100_000) for angle in theta.tolist()]

    return ratio(lambda: family.evaluate([100_000], theta, digits=200), legendre)


def _fresh_nodes(d, count, digits=None):
    gauss.ball_nodes.cache_clear(), gauss.float_nodes.cache_clear()
    pwnum.gauss_angles(d, count, digits=digits)


def precise_nodes(d):
    def roots():
        with flint.ctx.workdps(200):
            return [arb.legendre_p_root(1024, k, weight=True) for k in range(1024)]

    return ratio(lambda: _fresh_nodes(d, 1024, 200), roots)


def tenfold_nodes():
    return seconds(lambda: _fresh_nodes(10, 100_000)) / seconds(lambda: _fresh_nodes(10, 10_000))


def impact_limit():
    family, x = pwnum.Family(10, 4, 4), 30 * angles()
    return ratio(lambda: family.impact_limit(x), lambda: special.jv(7, x)) / len(family.components)


def rounded_run_of_spins():
    family, spins = pwnum.Family(10, 0, 0), 0.3 + np.arange(40)
    z = np.r_[np.linspace(-0.9, 0.9, 32), np.linspace(1.1, 5, 32)]
    column = spins[:, None]
    return ratio(
        lambda: family.first_kind(spins, z),
        lambda: special.hyp2f1(-column, column + 7, 4, (1 - z) / 2),
    )


def over_fill(d, rows=(), imaginary=None, derivative=0, vertex=4, count=4096):
    family, theta = pwnum.Family(d, vertex, vertex, rows), angles(count)
    theta = (
        theta + 1j * np.random.default_rng(1).uniform(0, imaginary, theta.size)
        if imaginary
        else theta
    )
    spins = family.spins(200)
    out = family.evaluate(spins, theta)
    return ratio(
        lambda: family.evaluate(spins, theta, out, 1, derivative=derivative), lambda: out.fill(1.0)
    )


def sums_over_tables(is_adjoint):
    family, theta = pwnum.Family(10, 4, 4), angles()
    spins = family.spins(1000)
    weights, values = np.cos(spins), np.tile(np.cos(theta), (5, 1))

    def table():
        return family.evaluate(spins, theta, threads=1)

    if is_adjoint:
        return ratio(
            lambda: table().swapaxes(0, 1) @ values[..., None],
            lambda: family.adjoint(spins, values, theta, threads=1),
        )
    return ratio(
        lambda: np.tensordot(weights, table(), 1),
        lambda: family.synthesize(spins, weights, theta, threads=1),
    )


@functools.cache
def _massive(d, spin):
    return python("-c", _MASSIVE, d, spin, OPENBLAS_NUM_THREADS=1).split()


def massive_projection(d, spin, field):
    return float(_massive(d, spin)[field])
