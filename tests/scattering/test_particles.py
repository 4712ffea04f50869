"""Amplitudes of spinors, forms and mixed tensors."""

import functools
import itertools
import math
from fractions import Fraction as F

import numpy as np
import pytest
from scipy import sparse
from tensor_amplitudes import (
    HALF,
    current,
    dot,
    fermion,
    gluino_gluon,
    gluinos,
    gluons,
    gravitino_exchange,
    invariants,
    is_fermion,
    kalb_ramond,
    lorentz,
    metric,
    open_string,
    sandwich,
    transformed,
)

import pwnum
from pwnum import Channels, Dirac, Particle, Process, SymmetryError
from pwnum.irreps.branching import mirror
from pwnum.scattering.exchanges.channels import channels
from pwnum.scattering.kinematics import frames
from pwnum.scattering.kinematics.tensor_frames import read_spin_tensors
from pwnum.scattering.projection.projector import project_sampler
from pwnum.scattering.projection.tensor_sampler import TensorSampler
from pwnum.scattering.structures import tensor_values
from pwnum.scattering.structures.isometries import isometry

THETA = np.array([0.0, 0.4, 1.7, 2.9, np.pi])
SCALAR, PHOTON = Particle(0), Particle(1)
slow = pytest.mark.slow


def weighted(a):
    """N a, where a weight is N dim(pi) / sqrt(dim(rho) dim(sigma)), for each pi that occurs."""
    process = a.process
    matrices = {}
    for pi, matrix in a.items():
        irreps = (side[0].irrep for side in (a.exchanges[pi].outgoing, a.exchanges[pi].incoming))
        vertices = math.prod(pwnum.dimension(process.d - 2, irrep) for irrep in irreps)
        common = process.weight(pi) * math.sqrt(vertices) / pwnum.dimension(process.d - 1, pi)
        if abs(matrix * common).max() > 1e-10:
            matrices[pi] = matrix * common
    return matrices


def spectra(a):
    """The eigenvalues of N a that are not zero. The matrices must be real and symmetric."""
    values = {}
    for pi, matrix in weighted(a).items():
        np.testing.assert_allclose(matrix, matrix.real.T, atol=1e-11)
        values[pi] = [x for x in np.linalg.eigvalsh(matrix) if abs(x) > 1e-10]
    return values


def assert_spectra(a, expected):
    assert spectra(a) == {pi: pytest.approx(x, rel=1e-11) for pi, x in expected.items()}


def assert_resums(process, amplitude, s, j_max, nodes=None):
    """In another frame, where a wrong phase or a wrong spinor would show."""
    a = process.project(amplitude, s, j_max, nodes=nodes)
    p, e = transformed(process.particles, *process.kinematics(s, THETA), *lorentz(process.d))
    expected = amplitude(p, e)
    assert abs(expected).max() > 1e-8
    assert abs(process.resum(a, p, e) - expected).max() < 1e-10 * abs(expected).max()
    return a


@pytest.mark.parametrize("d", range(4, 14))
def test_the_clifford_algebra(d):
    g = Dirac(d)
    products = g.gamma[:, None] @ g.gamma
    unit = np.eye(2 ** (d // 2))
    assert (
        products + products.swapaxes(0, 1) == -2 * np.diag(metric(d))[..., None, None] * unit
    ).all()
    if d % 2 == 0:
        assert not (g.chirality @ g.gamma + g.gamma @ g.chirality).any()


@pytest.mark.parametrize("d", range(4, 12))
@pytest.mark.parametrize("mass", [0, 0.5])
def test_spinors_obey_the_dirac_equation(d, mass):
    g = Dirac(d)
    particle = fermion(d, mass=mass)
    p, e = Process(d, [particle, particle.antiparticle(d)] * 2).kinematics(3.0, 0.7)
    slashed = g.slash(p * [[1], [1], [-1], [-1]])
    unit = mass * np.eye(len(e[0]))
    assert abs((slashed[0] + unit) @ e[0]).max() < 1e-13
    assert abs(g.vbar(e[1]) @ (slashed[1] - unit)).max() < 1e-13
    assert abs(e[2] @ (slashed[2] + unit)).max() < 1e-13
    assert abs((slashed[3] - unit) @ g.v(e[3])).max() < 1e-13
    assert [np.vdot(u, u).real for u in e] == pytest.approx(2 * abs(p[:, 0]))
    if not mass and d % 2 == 0 and d > 4:
        for spinor in (e[0], g.v(e[3])):
            np.testing.assert_allclose(g.chirality @ spinor, spinor, atol=1e-14)


def small_irreps(n):
    """Those of Spin(n) with up to three whole boxes, or one and a spinor index."""
    tensors = [(), (1,), (2,), (1, 1), (2, 1), (1, 1, 1)]
    labels = [label for label in tensors if len(label) <= n // 2]
    labels += [(HALF + k, *[HALF] * (n // 2 - 1)) for k in (0, 1)]
    return sorted({*labels, *(mirror(label, n) for label in labels)})


def assert_orthonormal_channels(d, first, second):
    matrix = sparse.hstack([isometry(d, channel)[0] for channel in channels(d, first, second)])
    assert matrix.shape[0] == matrix.shape[1]
    vector = np.random.default_rng(0).normal(size=matrix.shape[0])
    assert abs(matrix.T @ (matrix @ vector) - vector).max() < 1e-12


@pytest.mark.parametrize("d", [5, 6, pytest.param(7, marks=slow), pytest.param(8, marks=slow)])
def test_the_channels_are_an_orthonormal_basis(d):
    for first, second in itertools.product(map(Particle, small_irreps(d - 2)), repeat=2):
        assert_orthonormal_channels(d, first, second)


@slow
def test_long_rows_keep_their_digits():
    """Lowering alone would leave an error of 1e-10 here."""
    assert_orthonormal_channels(7, Particle((3, 1)), Particle((3, 1)))


def test_a_polarisation_is_a_unit_tensor_of_its_diagram():
    p, e = Process(7, [Particle((2, 1), 1), fermion(7, 1.5)] * 2).kinematics(9.0, 0.7)
    hook, gravitino = e[:2]
    signs = metric(7)
    assert (hook.shape, gravitino.shape) == ((7, 7, 7), (7, 8))
    assert np.einsum("abc,abc,a,b,c", hook, hook.conj(), signs, signs, signs) == pytest.approx(1)
    zeros = [
        hook + hook.swapaxes(0, 1),
        hook + hook.transpose(1, 2, 0) + hook.transpose(2, 0, 1),
        np.einsum("aba,a", hook, signs),
        hook @ (p[0] * signs),
        (p[1] * signs) @ gravitino,
        np.einsum("aij,a,aj", Dirac(7).gamma, signs, gravitino),
    ]
    assert max(abs(zero).max() for zero in zeros) < 1e-13


@pytest.mark.parametrize(
    "d", [4, 5, 6, 7, 8, 10, pytest.param(26, marks=[slow, pytest.mark.release])]
)
def test_symmetric_bosons_have_the_same_structures_as_tensors(d):
    massive = [Particle(1, 0.5), Particle(2, 1), Particle(3), Particle(1, 1)]
    for particles in [[Particle(2)] * 4, massive][: 1 if d == 26 else 2]:
        structures = Process(d, particles).structures
        w = frames.random_spin_vectors(d, particles, 1, seed=0)[0]
        tensors = [
            functools.reduce(np.multiply.outer, [vector] * particle.spin[0])[None]
            for vector, particle in zip(w, particles, strict=True)
        ]
        states = read_spin_tensors(d, particles, tensors)
        values = tensor_values.evaluate(d, particles, structures, states)[:, 0]
        np.testing.assert_allclose(values, structures.values(w), atol=1e-12)


@pytest.mark.parametrize("d", [4, 5, 7])
def test_symmetric_bosons_have_the_same_waves_by_both_samplers(d):
    process = Process(d, "photon", parity=True)
    sampler = TensorSampler(d, process.particles, gluons)
    a = project_sampler(process, sampler, 2.0, np.arange(0, 7, 2), None, None, (), 0)
    b = process.project(open_string(1), 2.0, 3)
    assert max(abs(a[pi] - b[pi]).max() for pi in b) < 1e-12 * abs(b[2]).max()


@pytest.mark.parametrize(
    ("d", "expected"),
    [
        (5, [10, F(31, 2), 5]),
        (6, [20, 32, 12]),
        pytest.param(10, [80, F(1216, 9), F(560, 9)], marks=slow),
        pytest.param(11, [80, 136, 64], marks=slow),
    ],
)
def test_an_exchange_between_massive_spinors(d, expected):
    g = Dirac(d)
    spatial = g.gamma[1:]
    bases = [
        np.eye(2 ** (d // 2))[None],
        spatial,
        np.array([x @ y for x, y in itertools.combinations(spatial, 2)]),
    ]
    particle = fermion(d, mass=1)
    process = Process(d, [particle, particle.antiparticle(d)] * 2, identical=False)
    for rank, (matrices, value) in enumerate(zip(bases, expected, strict=True)):
        barred = g.gamma[0] @ matrices.conj().swapaxes(1, 2) @ g.gamma[0]

        def amplitude(p, e, matrices=matrices, barred=barred):
            incoming = np.tensordot(g.vbar(e[1]), matrices, (-1, 1)) @ e[0][..., None]
            outgoing = np.tensordot(e[2], barred, (-1, 1)) @ g.v(e[3])[..., None]
            return (incoming * outgoing).sum((-1, -2))

        exchanges = [(1,) * rank] + [(1, -1)] * (d == 5 and rank == 2)
        assert_spectra(process.project(amplitude, 9.0, 2), dict.fromkeys(exchanges, (value,)))


@pytest.mark.parametrize(
    ("d", "traces"),
    [
        (5, {(): F(-61, 5), (1,): F(-66, 5), (1, 1): F(-121, 15), (1, -1): F(-73, 15)}),
        (6, {(): F(-96, 5), (1,): F(-92, 5), (1, 1): F(-72, 5), (2, 1): F(-156, 25)}),
    ],
)
def test_a_photon_between_massive_spinors(d, traces):
    def amplitude(p, e):
        g = Dirac(d)
        return -dot(current(g, e[2], e[0]), current(g, e[3], e[1])) / invariants(p)[1]

    a = weighted(Process(d, fermion(d, mass=1), identical=False).project(amplitude, 9.0, 2))
    assert {pi: a[pi].trace() for pi in traces} == pytest.approx(traces, rel=1e-9)


def test_the_first_level_of_the_open_superstring():
    """44 + 84 + 128, each with the total weight 1."""
    gluino = fermion(10)
    spin_three_halves = (F(3, 2), HALF, HALF, HALF)

    def reordered(p, e):
        return gluino_gluon(p[..., [1, 0, 3, 2], :], [e[1], e[0], e[3], e[2]])

    cases = [
        ([PHOTON] * 4, open_string(1), {(2,): [F(9, 11)], (1, 1, 1): [F(1, 3)]}),
        ([gluino] * 4, gluinos, {(2,): [F(2, 11)], (1, 1, 1): [F(2, 3)]}),
        ([gluino, PHOTON] * 2, gluino_gluon, {spin_three_halves: [HALF]}),
        ([PHOTON, gluino] * 2, reordered, {spin_three_halves: [HALF]}),
    ]
    totals = {}
    for particles, amplitude, expected in cases:
        a = assert_resums(Process(10, particles, identical=False), amplitude, 1.0, 3)
        assert_spectra(a, expected)
        for pi, (value,) in spectra(a).items():
            size = pwnum.dimension(9, pi)
            totals[size] = totals.get(size, 0) + value
    assert totals == pytest.approx({44: 1, 84: 1, 128: 1}, rel=1e-12)


@slow
def test_the_kalb_ramond_field():
    p, e = Process(10, "photon").kinematics(1.0, THETA)
    squares = [w[:, :, None] * w[:, None] for w in e.swapaxes(0, 1)]
    np.testing.assert_allclose(
        kalb_ramond(p, squares), gluons(p, e.swapaxes(0, 1)) ** 2, atol=1e-14
    )

    values = spectra(assert_resums(Process(10, Particle((1, 1))), kalb_ramond, 1.0, 4))
    for pi, trace in {(2,): F(170, 429), (2, 2): F(50, 99)}.items():
        assert len(pair := values.pop(pi)) == 2 and min(pair) > 0
        assert sum(pair) == pytest.approx(trace, rel=1e-11)
    expected = {
        (): [F(8, 33)],
        (1, 1, 1): [F(1, 11)],
        (1, 1, 1, 1): [F(1, 9)],
        (2, 1): [F(2, 33)],
        (2, 1, 1, 1): [F(2, 33), F(10, 33)],
        (2, 2, 2): [F(1, 33)],
        (3, 1, 1): [F(40, 1287)],
        (4,): [F(119, 6435)],
    }
    assert values == {pi: pytest.approx(x, rel=1e-11) for pi, x in expected.items()}


@slow
def test_gravitinos_in_eleven_dimensions():
    process = Process(11, fermion(11, 1.5))
    assert len(process.structures) == 550
    assert_spectra(process.project(gravitino_exchange, 1.0, 2), {(): [32]})


def waves(process, j_max):
    """A function of p and e: the sum of all waves, with random coefficients."""
    generator = np.random.default_rng(0)
    a = {}
    for pi, vertices in process.exchanges(j_max).items():
        shape = len(vertices.outgoing), len(vertices.incoming)
        a[pi] = generator.normal(size=shape) / process.weight(pi)
    return a, lambda p, e: process.resum(a, p, e)


PAIRS = [
    (4, fermion(4)),
    (4, fermion(4, 1.5, mass=1)),
    (5, fermion(5, 1.5)),
    (5, fermion(5, 1.5, mass=1, last=-HALF)),
    (5, Particle((2, 1), 1)),
    (6, fermion(6, 1.5, last=-HALF)),
    (6, fermion(6, mass=1)),
    (6, Particle((1, 1))),
    (6, Particle((1, 1), 1)),
    (7, fermion(7, mass=1)),
    (7, Particle((1, 1))),
    (8, fermion(8)),
    (9, fermion(9)),
    pytest.param(7, fermion(7, 1.5), marks=slow),
    pytest.param(7, Particle((1, 1, -1), 1), marks=slow),
    pytest.param(8, Particle((1, 1)), marks=slow),
    pytest.param(8, Particle((1, 1, 1)), marks=slow),
    pytest.param(6, Particle((2, 1), 1), marks=slow),
]


@pytest.mark.parametrize(("d", "particle"), PAIRS)
def test_the_waves_of_identical_particles_have_their_statistics(d, particle):
    process = Process(d, particle)
    p, e = process.kinematics(7.0, THETA)
    amplitude = waves(process, 3)[1]
    expected = amplitude(p, e) * (-1 if is_fermion(particle) else 1)
    for order in ([1, 0, 2, 3], [0, 1, 3, 2]):
        swapped = amplitude(p[:, order], [e[leg] for leg in order])
        assert abs(swapped - expected).max() < 1e-11 * abs(expected).max()


def reflection(d, axis):
    """On vectors, and with the square +1 on spinors."""
    g = Dirac(d)
    vectors = np.diag(1.0 - 2 * (np.arange(d) == axis))
    return vectors, g.gamma[axis] * 1j if d % 2 else g.gamma[axis] @ g.chirality


MIXED = [
    (4, [fermion(4), PHOTON, Particle(1, 1), fermion(4, 1.5, mass=1)]),
    (4, [fermion(4, mass=1), fermion(4), SCALAR, Particle(1, 1, parity=-1)]),
    (5, [fermion(5), SCALAR, SCALAR, fermion(5)]),
    (5, [fermion(5, 1.5), PHOTON, Particle(2, 1), fermion(5)]),
    (5, [fermion(5), fermion(5, 1.5), PHOTON, Particle(1, 1)]),
    (6, [Particle((1, 1), 1), fermion(6, mass=1), fermion(6, mass=2), PHOTON]),
    (7, [Particle((1, 1)), fermion(7), fermion(7, 1.5), PHOTON]),
    (7, [fermion(7), fermion(7), Particle((1, 1)), PHOTON]),
    (8, [fermion(8, mass=1), fermion(8, mass=1), Particle((1, 1)), SCALAR]),
]


@pytest.mark.parametrize(("d", "particles"), MIXED)
def test_waves_are_lorentz_invariant(d, particles):
    process = Process(d, particles)
    p, e = process.kinematics(12.0, THETA)
    amplitude = waves(process, 2.5)[1]
    expected = amplitude(p, e)
    moved = amplitude(*transformed(particles, p, e, *lorentz(d)))
    assert abs(moved - expected).max() < 1e-10 * abs(expected).max()


@pytest.mark.parametrize(("d", "particles"), MIXED)
def test_parity_is_the_reflection_of_an_axis(d, particles):
    """The even part of any amplitude is a sum of the waves with parity. The rest is refused."""
    amplitude = waves(Process(d, particles), 2)[1]
    intrinsic = math.prod(particle.parity for particle in particles)

    def even(p, e):
        return amplitude(p, e) + intrinsic * amplitude(
            *transformed(particles, p, e, *reflection(d, 3))
        )

    process = Process(d, particles, parity=True)
    assert_resums(process, even, 12.0, 2, nodes=4)
    with pytest.raises(SymmetryError, match="parity"):
        process.project(amplitude, 12.0, 2, nodes=4)


@pytest.mark.parametrize(
    ("d", "particles"),
    [
        MIXED[0],
        MIXED[3],
        (5, fermion(5, mass=1)),
        (6, fermion(6)),
        (6, Particle((1, 1))),
        (7, fermion(7)),
    ],
)
def test_projection_inverts_a_sum_of_waves(d, particles):
    process = Process(d, particles)
    given, amplitude = waves(process, 2)
    a = process.project(amplitude, 12.0, 2, nodes=5)
    size = max(abs(matrix).max() for matrix in given.values())
    assert max(abs(a[pi] - given[pi]).max() for pi in given) < 1e-11 * size


@pytest.mark.parametrize("d", [4, 5, 6, 7, 8, 9])
def test_polynomial_amplitudes_are_finite_sums(d):
    """Only the right phases between irreps end the sum."""
    g = Dirac(d)

    def compton(p, e):
        return sandwich(g, e[3], [e[1], p[..., 1, :], e[2]], e[0]) + sandwich(
            g, e[3], [e[2], e[1]], e[0]
        )

    def gravitino(p, e):
        spinor = np.einsum(
            "...ab,a,b,...a,...bi->...i", e[1], metric(d), metric(d), p[..., 2, :], e[0]
        )
        return sandwich(g, e[3], [p[..., 1, :]], spinor)

    heavy = fermion(d, mass=1)
    vector = Particle(1, 0.5)
    assert_resums(Process(d, [heavy, vector, vector, fermion(d)]), compton, 7.0, 2.5)
    if d < 8:
        tensor = Particle((1, 1) if d > 4 else 2, 0.5)
        particles = [fermion(d, 1.5, mass=1), tensor, SCALAR, heavy]
        assert_resums(Process(d, particles), gravitino, 7.0, 2.5)


def jacob_wick_spinor(mass, energy, helicity, theta, is_second):
    """In the Dirac basis, with the beam along z. The second particle has the phase (-1)^(s - h)."""
    up = (helicity > 0) != is_second
    rotation = np.array(
        [[np.cos(theta / 2), -np.sin(theta / 2)], [np.sin(theta / 2), np.cos(theta / 2)]]
    )
    chi = rotation[:, 0 if up else 1]
    return np.concatenate(
        [np.sqrt(energy + mass) * chi, 2 * float(helicity) * np.sqrt(energy - mass) * chi]
    )


@pytest.mark.parametrize("masses", [(0, 0), (1, 0), (1, 0.5)])
def test_four_dimensions_agree_with_helicity_amplitudes(masses):
    """Textbook spinors and gamma matrices on one side, and pwnum's on the other."""
    pauli = [np.array(x) for x in ([[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]])]
    gamma = [np.kron(pauli[2], np.eye(2)), *(np.kron(1j * pauli[1], x) for x in pauli)]
    chiral = np.eye(4) + 0.3 * np.kron(pauli[0], np.eye(2))

    def by_helicity(s, theta, h):
        energies = [
            (s + sign * (masses[0] ** 2 - masses[1] ** 2)) / 2 / np.sqrt(s) for sign in (1, -1)
        ]
        currents = []
        for k in (0, 1):
            before = jacob_wick_spinor(masses[k], energies[k], h[k], 0.0, k == 1)
            after = gamma[0] @ jacob_wick_spinor(masses[k], energies[k], h[k + 2], theta, k == 1)
            currents.append(np.array([(x @ chiral @ before) @ after for x in gamma]).T)
        return dot(*currents)

    def by_spinors(p, e):
        g = Dirac(4)
        coupling = np.eye(4) + 0.3 * g.chirality
        return dot(current(g, e[2], e[0] @ coupling), current(g, e[3], e[1] @ coupling))

    process = Process(4, [Particle(HALF, mass, name=str(k)) for k, mass in enumerate(masses)] * 2)
    a = process.project(by_spinors, 5.0, 2)
    b = process.project_helicities(by_helicity, 5.0, 2)
    assert max(abs(a[pi] - b[pi]).max() for pi in a) < 1e-13 and abs(b[1]).max() > 0.01
    for letters in ("++++", "+--+", "+++-"):
        h = [HALF if letter == "+" else -HALF for letter in letters]
        value = by_spinors(*process.kinematics(5.0, 0.8, process.helicities(letters)))
        assert value == pytest.approx(by_helicity(5.0, np.array([0.8]), h)[0], abs=1e-13)


def test_every_helicity_of_a_massive_gravitino():
    """project_helicities takes the phases of Jacob and Wick from Wigner's d alone."""
    process = Process(4, [Particle("3/2", 1), SCALAR, SCALAR, Particle("3/2", 0.5)])

    def amplitude(p, e):
        return np.einsum("...as,a,...as", e[3], [-1, 1, 1, 1], e[0])

    def by_helicity(s, theta, h):
        return amplitude(*process.kinematics(s, theta, process.helicities(h)))

    a = process.project(amplitude, 5.0, 1.5)
    b = process.project_helicities(by_helicity, 5.0, 1.5)
    assert max(abs(a[pi] - b[pi]).max() for pi in a) < 1e-13
    assert abs(b.at_helicities(1.5, (0.5, 0, 0, -0.5))) > 1e-3


def test_helicities_as_numbers_are_those_of_the_letters():
    spinors = Process(4, Particle(HALF, 1))
    assert np.array_equal(spinors.helicities((0.5, -0.5, HALF, "1/2")), spinors.helicities("+-++"))
    bosons = Process(4, [Particle(1, 1), "graviton", "scalar", "photon"])
    assert np.array_equal(bosons.helicities((0, -2, 0, 1)), bosons.helicities("L-0+"))


def test_compton_scattering_in_four_dimensions_agrees_with_helicity_amplitudes():
    process = Process(4, [fermion(4), PHOTON] * 2)

    def by_helicity(s, theta, h):
        letters = "".join("+" if x > 0 else "-" for x in h)
        return gluino_gluon(*process.kinematics(s, theta, process.helicities(letters)))

    a = process.project(gluino_gluon, 2.0, 2.5)
    b = process.project_helicities(by_helicity, 2.0, 2.5)
    assert max(abs(a[pi] - b[pi]).max() for pi in a) < 1e-13 and abs(b[HALF]).max() > 0.01


def annihilation(p, e):
    g = Dirac(p.shape[-1])
    return (g.vbar(e[1]) * e[0]).sum(-1) * (e[2] * g.v(e[3])).sum(-1)


@pytest.mark.parametrize("d", [4, 6])
def test_coupled_channels_of_spinors(d):
    """A scalar couples to both channels, so a_0 has rank one. Its size is a trace of gammas."""
    g = Dirac(d)
    particle, antiparticle = (fermion(d, mass=1, name=name) for name in "+-")
    coupled = Channels(d, {"ff": (particle, antiparticle), "hh": (SCALAR, Particle(0, name="'"))})
    amplitudes = {
        ("ff", "ff"): annihilation,
        ("ff", "hh"): lambda p, e: (g.vbar(e[1]) * e[0]).sum(-1),
        ("hh", "hh"): lambda p, e: 1.0,
    }

    def largest(s):
        factors = [coupled.process(name, name).phase_space(s) for name in ("ff", "hh")]
        trace = 2 ** (d // 2) * (s - 4) / 2
        return (factors[0] * trace + factors[1]) / 2 / coupled.process("hh", "hh").weight(0)

    eigenvalues = coupled.project(amplitudes, 9.0, 1).eigenvalues(0)
    assert eigenvalues == pytest.approx([largest(9.0), 0, 0], abs=1e-13)
    scale = coupled.unitarity_scale(amplitudes, 0, above=2.5)
    assert largest(scale.energy**2) == pytest.approx(0.5, rel=1e-8)


def test_broken_symmetries_are_named():
    g = Dirac(6)
    light = fermion(6)

    def vector_exchange(p, e):
        return dot(current(g, e[2], e[0]), current(g, e[3], e[1])) * invariants(p)[1]

    def forms(p, e):
        return (e[0] * e[2] * np.outer(metric(7), metric(7))).sum((-1, -2))

    def gravitinos(p, e):
        return (e[0] * (e[2] @ Dirac(5).slash(p[..., 1, :])) * metric(5)[:, None]).sum((-1, -2))

    def pseudoscalar(p, e):
        return (e[2] * (e[0] @ g.chirality)).sum(-1)

    cases = [
        (Process(6, light), vector_exchange, "Fermi"),
        (
            Process(6, [light, PHOTON] * 2),
            lambda p, e: sandwich(g, e[2], [e[1], p[..., 1, :], e[3]], e[0]),
            "gauge",
        ),
        (Process(7, [Particle((1, 1)), SCALAR] * 2), forms, "gauge"),
        (Process(5, [fermion(5, 1.5), SCALAR] * 2), gravitinos, "gauge"),
        (Process(6, [fermion(6, mass=1), SCALAR] * 2, parity=True), pseudoscalar, "parity"),
        (Process(6, [light, SCALAR] * 2), lambda p, e: e[0].sum(-1) * e[2].sum(-1), "Lorentz"),
    ]
    for process, amplitude, word in cases:
        with pytest.raises(SymmetryError, match=word):
            process.project(amplitude, 7.0, 2)


def test_a_spinor_and_a_scalar_may_change_places_with_parity():
    g = Dirac(5)
    process = Process(5, [fermion(5), SCALAR, SCALAR, fermion(5)], parity=True)
    assert_resums(process, lambda p, e: sandwich(g, e[3], [p[..., 1, :]], e[0]), 1.0, 1.5)


@pytest.mark.parametrize(("d", "parity"), [(4, 1), (5, -1), (6, -1), (7, 1), (8, 1)])
def test_the_intrinsic_parity_of_an_antiparticle(d, parity):
    """The vector current of a Dirac fermion conserves parity."""
    g = Dirac(d)
    particle = fermion(d, mass=1 - d % 2, name="+")
    pair = [particle, Particle(particle.spin, particle.mass, parity=parity)]
    process = Process(d, [*pair, SCALAR, Particle(0, name="'")], parity=True)
    assert_resums(process, lambda p, e: sandwich(g, g.vbar(e[1]), [p[..., 2, :]], e[0]), 9.0, 1)


def test_the_errors_cover_the_waves_that_vanish():
    a = Process(10, fermion(10), identical=False).project(gluinos, [1e-3, 1.0], 12)
    absent = [pi for pi in a if pi not in [(2,), (1, 1, 1)]]
    assert all(a.is_noise[pi].all() for pi in absent) and a.error < 1e-12 * abs(a[2]).max()


def never_called(p, e):
    raise AssertionError


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Process(10, fermion(10)).project(never_called, 1, 2, digits=30), "digits= needs"),
        (
            lambda: Process(10, fermion(10)).project(never_called, 1, 2, exact=True),
            "exact=True needs",
        ),
        (lambda: Process(26, fermion(26)).project(never_called, 1, 2), "limit of 18"),
        (lambda: Process(11, Particle((3, 3))).project(never_called, 1, 2), "too large"),
        (lambda: Process(11, Particle((2, 2))).project(never_called, 1, 2), "together they have"),
        (
            lambda: Process(7, Particle((2, 1), 1)).project(never_called, 9, 2),
            "four-point structures",
        ),
        (lambda: Process(11, Particle((3, 3))).kinematics(1, 2), "too large"),
        (lambda: Process(6, fermion(6)).helicities("++++"), "d = 4"),
        (lambda: Process(4, fermion(4)).helicities((1.5,) * 4), "no helicity 1.5"),
        (lambda: Process(4, fermion(4)).helicities(0.5), "each of the four"),
        (lambda: Process(4, Particle(2, 1)).helicities((1,) * 4), "no spin vector of helicity 1"),
        (lambda: Process(5, "photon").helicities((1,) * 4), "d = 4"),
        (lambda: Dirac(19), "limit of 18"),
        (lambda: Dirac(5).chirality, "odd dimension"),
        (lambda: Dirac(6).v(np.ones(4)), r"shape \(..., 8\)"),
        (lambda: Particle((1, 1)).antiparticle(5), "rows"),
    ],
)
def test_what_is_out_of_reach_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_bad_polarisations_are_named():
    process = Process(6, [fermion(6), Particle((1, 1), 1)] * 2)
    p, e = process.kinematics(4.0, 0.5)
    other_chirality = Process(6, [fermion(6, last=-HALF), SCALAR] * 2).kinematics(2.25, 0.5)[1][0]
    cases = [
        (np.zeros((4, 6)), "list of four arrays"),
        ([e[0][:4], *e[1:]], r"e\[0\] has shape"),
        ([e[0] * np.nan, *e[1:]], "not finite"),
        ([np.ones(8), *e[1:]], "Dirac equation"),
        ([other_chirality, *e[1:]], "chirality"),
        ([e[0], np.outer(p[0], p[1]), *e[2:]], "not transverse"),
        ([e[0], e[1] @ np.diag(metric(6)) @ e[1], *e[2:]], "no state"),
    ]
    for given, message in cases:
        with pytest.raises(ValueError, match=message):
            process.polarised_wave((HALF, HALF), 0, 0, p, given)


def test_particles_with_no_amplitude():
    """Two spinors form only forms, which share no irrep of Spin(5) with (2,2)."""
    process = Process(8, [fermion(8), fermion(8, last=-HALF), Particle((2, 2)), SCALAR])
    assert len(process.structures) == 0 and len(process.project(lambda p, e: 0, 1.0, 2)) == 0
    with pytest.raises(SymmetryError, match="Lorentz"):
        process.project(lambda p, e: 1.0, 1.0, 2)


def test_an_amplitude_for_vectors_is_told_of_tensors():
    with pytest.raises(TypeError, match="four tensors"):
        Process(6, fermion(6)).project(lambda p, e: e[..., 0, 0], 1.0, 2)


def test_shapes_and_units():
    g = Dirac(5)
    process = Process(5, [fermion(5), SCALAR] * 2)

    def amplitude(p, e):
        return np.multiply.outer([1, 2], sandwich(g, e[2], [p[..., 1, :]], e[0]))

    a = process.project(amplitude, [1e-40, 1.0, 1e40], 1.5)[HALF, HALF]
    assert a.shape == (2, 3, 1, 1)
    np.testing.assert_allclose(
        a[..., 0, 0] / a[0, 1, 0, 0], np.outer([1, 2], [1e-40, 1, 1e40]), 1e-12
    )
    p, e = process.kinematics([[1.0], [2.0]], THETA)
    assert [x.shape for x in (p, *e[:2])] == [(2, 5, 4, 5), (2, 5, 4), (2, 5)]
    assert process.polarised_wave((HALF, HALF), 0, 0, *process.kinematics(1.0, [])).shape == (0,)


@pytest.mark.parametrize("theta_min", [0, 0.1])
@pytest.mark.parametrize(("mass", "leg"), [(0, 2), (0.3, 0)])
def test_an_amplitude_that_vanishes_by_diracs_equation(mass, leg, theta_min):
    g = Dirac(6)

    def amplitude(p, e):
        operator = g.slash(p[..., leg, :]) + mass * np.eye(8)
        return (e[2] * np.einsum("...ij,...j", operator, e[0])).sum(-1)

    process = Process(6, [Particle((HALF, HALF), mass), SCALAR] * 2)
    with pytest.raises(pwnum.ResolutionError, match="seems to vanish") as caught:
        process.project(amplitude, 2.0, 1.5, theta_min=theta_min)
    assert "digits" not in str(caught.value)


def test_spinors_whose_terms_cancel_are_not_told_to_use_digits():
    def amplitude(p, e):
        operator = Dirac(6).slash(p[..., 2, :] + 1e-13 * p[..., 1, :])
        return np.einsum("...i,...ij,...j", e[2], operator, e[0])

    with pytest.raises(pwnum.ResolutionError, match=r"of the rest; simplify it$"):
        Process(6, [Particle((HALF, HALF)), SCALAR] * 2).project(amplitude, 2.0, 1.5)


def test_a_form_that_vanishes_by_transversality_keeps_gauge_invariance():
    """Both amplitudes are zero in the frame's gauge, but only the first is in every gauge."""
    process = Process(6, [Particle((1, 1)), SCALAR] * 2)
    eta = np.array([-1, 1, 1, 1, 1, 1])

    def amplitude(leg, p, e):
        k = p * eta
        return np.einsum("...ab,...ac,...b,...c,a", e[0], e[2], k[..., leg, :], k[..., 1, :], eta)

    a = process.project(functools.partial(amplitude, 0), 3.7, 2)
    assert not any(matrix.any() for matrix in a.values())
    with pytest.raises(SymmetryError, match="gauge"):
        process.project(functools.partial(amplitude, 1), 3.7, 2)
