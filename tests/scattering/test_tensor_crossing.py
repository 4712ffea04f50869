"""Crossing of s and u for spinors and forms, against explicit amplitudes."""

import numpy as np
import pytest
from tensor_amplitudes import (
    HALF,
    current,
    dot,
    fermion,
    field_strengths,
    gluino_gluon,
    gluinos,
    invariants,
    is_fermion,
    metric,
    sandwich,
)

from pwnum import Dirac, Particle, Process
from pwnum.quadrature.angular import Quadrature
from pwnum.scattering.amplitudes.tensor_crossing import tensor_crossing
from pwnum.scattering.projection.tensor_sampler import TensorSampler

ORDER = (0, 3, 2, 1)
SCALAR, PHOTON = Particle(0), Particle(1)


def coefficients(d, particles, amplitude, theta):
    """The f_a (structures, angles) at s = 1."""
    samples = TensorSampler(d, particles, amplitude).sample(
        1.0, Quadrature(theta, theta, theta, None)
    )
    assert max(samples.misfit, samples.gauge_violation) < 1e-11
    return samples.coefficients[0]


def assert_crosses(d, particles, amplitude, degree):
    """The f_a are forms of this degree in sqrt(-t) and sqrt(-u), times sqrt(s) if it is odd.

    They are fitted at real angles, and continued by the rule of the docs.
    """
    g = Dirac(d)
    first, second, third, fourth = particles
    crossed = first, fourth.antiparticle(d), third, second.antiparticle(d)

    def crossed_amplitude(p, e):
        incoming = g.v(e[3]) if is_fermion(second) else e[3]
        outgoing = g.vbar(e[1]) if is_fermion(fourth) else e[1]
        sign = -1 if is_fermion(second) and is_fermion(fourth) else 1
        return sign * amplitude(p[..., ORDER, :], [e[0], incoming, e[2], outgoing])

    def monomials(root_s, root_t, root_u):
        powers = [(k, n - k) for n in (degree, degree - 1) for k in range(n + 1)]
        return np.array([root_t**i * root_u**j * root_s ** (degree - i - j) for i, j in powers])

    theta = np.linspace(0.2, 4 * np.pi - 0.3, 2 * degree + 4)
    roots = np.ones_like(theta), np.sin(theta / 2), np.cos(theta / 2)
    f = coefficients(d, tuple(particles), amplitude, theta)
    fitted = np.linalg.lstsq(monomials(*roots).T, f.T, rcond=None)[0].T
    np.testing.assert_allclose(fitted @ monomials(*roots), f, atol=1e-11)
    continued = fitted @ monomials(1j * roots[2], -roots[1], 1j * roots[0])
    expected = coefficients(d, crossed, crossed_amplitude, theta)
    assert abs(expected).max() > 1e-3
    x = Process(d, particles).crossing(ORDER)
    assert abs(x @ continued - expected).max() < 1e-9 * abs(expected).max()


def test_the_matrix_of_gluinos():
    expected = [[1, -7, -21, 35], [-1, -5, 9, 5], [-1, 3, 1, 5], [1, 1, 3, 3]]
    np.testing.assert_allclose(8 * Process(10, fermion(10)).crossing(ORDER), expected, atol=1e-12)
    assert_crosses(10, [fermion(10)] * 4, gluinos, 4)


@pytest.mark.parametrize("d", [4, 5, 6, 7, 10])
def test_symmetric_bosons_have_their_exact_matrix(d):
    particles = (Particle(2), PHOTON, PHOTON, Particle(2))
    exact = Process(d, particles).crossing(ORDER)
    np.testing.assert_allclose(tensor_crossing(d, particles), exact, atol=1e-12)


@pytest.mark.parametrize(
    "d", [*range(4, 10), *(pytest.param(d, marks=pytest.mark.slow) for d in (10, 11))]
)
def test_spinors_cross_with_spinors_and_with_bosons(d):
    g = Dirac(d)
    spinor = fermion(d)
    anti = spinor.antiparticle(d)

    def currents(p, e):
        return dot(current(g, e[2], e[0]), current(g, e[3], e[1])) * invariants(p)[0]

    assert_crosses(d, [spinor] * 4, currents, 4)
    assert_crosses(d, [spinor, PHOTON] * 2, gluino_gluon, 4)

    def with_photons(before, after, photons):
        """The field strengths of two photons on a current."""

        def amplitude(p, e):
            vectors = [e[leg] if leg in photons else p[..., leg, :] for leg in range(4)]
            strengths = field_strengths(p, vectors)
            vector = strengths[photons[0]] @ strengths[photons[1]] @ p[..., before, :, None]
            left = e[after] if after > 1 else g.vbar(e[after])
            right = e[before] if before < 2 else g.v(e[before])
            return sandwich(g, left, [vector[..., 0]], right)

        return amplitude

    assert_crosses(d, [spinor, PHOTON, PHOTON, spinor], with_photons(0, 3, (1, 2)), 4)
    assert_crosses(d, [spinor, anti, PHOTON, PHOTON], with_photons(0, 1, (2, 3)), 4)
    assert_crosses(d, [PHOTON, spinor, spinor, PHOTON], with_photons(1, 2, (0, 3)), 4)
    assert_crosses(d, [PHOTON, PHOTON, anti, spinor], with_photons(2, 3, (0, 1)), 4)


@pytest.mark.parametrize("d", [4, 5, 6, pytest.param(8, marks=pytest.mark.slow)])
def test_gravitinos(d):
    g = Dirac(d)
    gravitino = fermion(d, 1.5)

    def amplitude(p, e):
        """ubar^ab pslash u_ac, on two momenta."""

        def strength(leg, first, second):
            along = [
                np.einsum("...a,...ai", p[..., k, :] * metric(d), e[leg]) for k in (first, second)
            ]
            sizes = [dot(p[..., leg, :], p[..., k, :])[..., None] for k in (first, second)]
            return sizes[0] * along[1] - sizes[1] * along[0]

        return sandwich(g, strength(2, 1, 3), [p[..., 3, :]], strength(1, 0, 3))

    assert_crosses(d, [SCALAR, gravitino, gravitino, SCALAR], amplitude, 8)


@pytest.mark.parametrize(("d", "rows"), [(6, (1, 1)), (7, (1, 1)), (8, (1, 1)), (8, (1, 1, 1))])
def test_forms(d, rows):
    """The square of two field strengths, contracted with each other."""
    count = len(rows)
    signs = metric(d)

    def amplitude(p, e):
        def contracted(i, j):
            lowered = e[i]
            for axis in range(count):
                lowered = lowered * signs.reshape(-1, *[1] * axis)
            left, right = (x.reshape(*p.shape[:-2], d, -1) for x in (lowered, e[j]))
            inner = dot(p[..., i, :], p[..., j, :]) * (left * right).sum((-1, -2))
            first = p[..., j, None, :] @ left
            second = (p[..., i, None, :] * signs) @ right
            return inner - count * (first * second).sum((-1, -2))

        return contracted(0, 1) * contracted(2, 3)

    form = Particle(rows)
    # Two self-dual field strengths in d = 6 have no scalar.
    partner = Particle((1, -1)) if d == 6 else form
    assert_crosses(d, [form, partner] * 2, amplitude, 4)


@pytest.mark.parametrize(
    ("particle", "options", "message"),
    [
        (fermion(6), {"order": (0, 2, 1, 3)}, "only s with u"),
        (fermion(6), {"order": ORDER, "exact": True}, "float64"),
        (fermion(6), {"order": ORDER, "digits": 20}, "float64"),
        (Particle((HALF, HALF), 1), {"order": ORDER}, "massive"),
    ],
)
def test_what_does_not_cross_is_refused(particle, options, message):
    with pytest.raises(ValueError, match=message):
        Process(6, particle).crossing(**options)
