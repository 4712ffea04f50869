"""Real amplitudes, which catch any wrong relative sign between components."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest
from amplitudes import dot, field_strengths, legs, lower, symmetrised, t8f4, trace
from scipy import linalg, special

from pwnum import Particle, Process, ResolutionError, SymmetryError, wigner_d

THETA = np.linspace(0.05, 3.1, 15)


def present(a):
    """The matrices that do not vanish, weighted to be of the amplitude's size."""
    weighted = {pi: matrix * a.process.weight(pi) for pi, matrix in a.items()}
    top = max(abs(matrix).max() for matrix in weighted.values())
    return {pi: matrix for pi, matrix in weighted.items() if abs(matrix).max() > 1e-9 * top}


def assert_single_exchange(a, pi):
    assert list(present(a)) == [pi]
    np.testing.assert_allclose(a[pi], a[pi].conj().T, atol=1e-11 * abs(a[pi]).max())
    eigenvalues = np.linalg.eigvalsh(a[pi])
    assert eigenvalues[-1] > 0 and abs(eigenvalues[:-1]).max(initial=0) < 1e-11 * eigenvalues[-1]


def lorentz(d, seed):
    generator = np.random.default_rng(seed).normal(size=(d, d)) / d
    return linalg.expm(lower(generator - generator.T))


def assert_resums(process, amplitude, s, j_max):
    a = process.project(amplitude, s, j_max)
    p, e = (array @ lorentz(process.d, 1).T for array in process.kinematics(s, THETA, seed=5))
    expected = amplitude(p, e)
    assert abs(process.resum(a, p, e) - expected).max() < 1e-11 * abs(expected).max()
    return a


def epsilon(*vectors):
    return np.linalg.det(np.stack(vectors, axis=-2))


def tree(current):
    """The residue of an exchange: two currents contracted in the rest frame of `project`."""

    def amplitude(p, e):
        incoming = current(p[..., :2, :], e[..., :2, :])
        outgoing = current(-p[..., 2:, :], e[..., 2:, :])
        return (incoming * outgoing).reshape(*p.shape[:-2], -1).sum(axis=-1)

    return amplitude


def _field_product(p, e):
    first, second = field_strengths(p, e)
    return (first @ second)[..., 1:, 1:]


def _traceless(matrix):
    size = matrix.shape[-1]
    symmetric = matrix + matrix.swapaxes(-1, -2)
    return symmetric - np.einsum("...aa", symmetric)[..., None, None] * np.eye(size) / size


def _three_form(p, e):
    product = np.einsum("...a,...b,...c->...abc", p[..., 0, 1:], e[..., 0, 1:], e[..., 1, 1:])
    signs = {
        order: np.linalg.det(np.eye(3)[list(order)]) for order in itertools.permutations(range(3))
    }
    return sum(
        sign * np.einsum(f"...abc->...{''.join('abc'[i] for i in order)}", product)
        for order, sign in signs.items()
    )


def _two_form(p, e):
    return _field_product(p, e) - _field_product(p, e).swapaxes(-1, -2)


@pytest.mark.parametrize("d", [8, 9, 11])
@pytest.mark.parametrize(
    ("current", "pi"),
    [
        (lambda p, e: trace(*field_strengths(p, e)), ()),
        (_three_form, (1, 1, 1)),
        (lambda p, e: _traceless(_field_product(p, e)), (2,)),
    ],
    ids=["scalar", "3-form", "spin 2"],
)
def test_a_tree_exchange_between_photons(d, current, pi):
    assert_single_exchange(Process(d, "photon").project(tree(current), 2.0, 4), pi)


def test_a_two_form_needs_distinguishable_photons():
    assert_single_exchange(
        Process(8, "photon", identical=False).project(tree(_two_form), 2.0, 4), (1, 1)
    )
    with pytest.raises(SymmetryError, match="Bose"):
        Process(8, "photon").project(tree(_two_form), 2.0, 4)


@pytest.mark.parametrize("d", [4, 5, 6, 7, 8, 10])
def test_a_tree_exchange_between_massive_vectors_of_unequal_mass(d):
    def vector(p, e):
        (p1, p2), (e1, e2) = legs(p), legs(e)
        terms = [(dot(e1, e2), p1), (2 * dot(e1, p2), e2), (0.7 * dot(e2, p1), e1)]
        return sum(factor[..., None] * v[..., 1:] for factor, v in terms)

    def tensor(p, e):
        return _traceless(e[..., 0, 1:, None] * e[..., 1, None, 1:] + 0.3 * _field_product(p, e))

    process = Process(d, [Particle(1, 0.5), Particle(1, 1.25)] * 2)
    assert_single_exchange(process.project(tree(vector), 7.0, 4), (1,))
    assert_single_exchange(process.project(tree(tensor), 7.0, 4), (2,))


@pytest.mark.parametrize("d", [4, 5, 6, 7, 8, 9, 10, 11, 26])
def test_the_first_massive_level_of_the_open_superstring(d):
    process = Process(d, "photon", parity=True)
    a = process.project(t8f4, 1.0, 5)
    forms = {4: [], 5: [(1,)], 6: [(1, 1)], 7: [(1, 1, 1), (1, 1, -1)]}.get(d, [(1, 1, 1)])
    assert set(present(a)) == {(2,), *forms} | ({()} if d != 10 else set())
    p, e = process.kinematics(1.0, THETA)
    w = legs(e)
    scalar = process.weight(0) * a[0][0, 0] * process.polarised_wave(0, 0, 0, p, e)
    np.testing.assert_allclose(
        scalar, (10 - d) / (8 * (d - 1)) * dot(w[0], w[1]) * dot(w[2], w[3]), atol=1e-13
    )
    if d == 4:
        assert a.exchanges[0][1].parity == -1 and a[0][1, 1].real > 1e-3
    for pi in [(2,), *forms]:
        assert (
            np.linalg.matrix_rank(a[pi], 1e-10 * abs(a[pi]).max()) == 1 and a[pi].trace().real > 0
        )


def _graviton_term(p, e):
    f, k = field_strengths(p, e), legs(p)
    sandwich = np.einsum("...a,...ab,...b->...", lower(k[1]), f[0], k[2])
    return sandwich * trace(f[1], f[2], f[3]) * trace(f[0], f[1]) * trace(f[2], f[3])


@pytest.mark.parametrize("d", range(4, 12))
def test_a_polynomial_graviton_amplitude_is_a_finite_sum(d):
    def amplitude(p, e):
        return t8f4(p, e) ** 2 + symmetrised(
            lambda p, e: dot(p[..., 0, :], p[..., 2, :]) * _graviton_term(p, e)
        )(p, e)

    a = assert_resums(Process(d, "graviton", parity=True), amplitude, 1.3, 11)
    assert max(pi[0] for pi in present(a) if pi) <= 9


def test_a_parity_odd_graviton_amplitude_in_five_dimensions():
    @symmetrised
    def amplitude(p, e):
        f, k, w = field_strengths(p, e), legs(p), legs(e)
        sandwich = np.einsum("...a,...ab,...b->...", lower(k[1]), f[0], k[2])
        odd = 4 * epsilon(k[0], w[0], k[1], w[1], k[2])
        return (
            dot(k[0] + k[2], k[0] + k[2])
            * odd
            * trace(f[2], f[3])
            * sandwich
            * trace(f[1], f[2], f[3])
        )

    a = assert_resums(Process(5, "graviton"), amplitude, 1.0, 12)
    chiral = [pi for pi in present(a) if len(pi) == 2]
    assert chiral
    for J, q in chiral:
        np.testing.assert_allclose(abs(a[J, q]), abs(a[J, -q]), atol=1e-14)
    with pytest.raises(SymmetryError, match="violates parity"):
        Process(5, "graviton", parity=True).project(amplitude, 1.0, 4)


@pytest.mark.parametrize("d", [4, 5, 6, 7, 9])
def test_massive_tensors_with_epsilon_in_an_inelastic_process(d):
    def amplitude(p, e):
        k, w = legs(p), legs(e)
        first = dot(w[0], w[1]) * dot(w[2], w[3]) + dot(w[0], w[2]) * dot(w[1], k[2]) * dot(
            w[3], k[0]
        )
        first = first + (epsilon(*(k[:3] + w)[-d:]) if d < 8 else 0)
        return first * (dot(w[0], w[3]) + dot(w[0], k[2]) * dot(w[3], k[1]))

    assert_resums(
        Process(d, [Particle(2, 1), Particle(1, 0.5), Particle(1, 0.3), Particle(2, 0.7)]),
        amplitude,
        9.0,
        6,
    )


@pytest.mark.parametrize("d", [4, 5, 6, 7])
def test_identical_massive_tensors(d):
    def term(p, e):
        k, w = legs(p), legs(e)
        odd = epsilon(*(k[:3] + w)[-d:]) * dot(k[0], k[2])
        return (
            (odd + dot(w[0], w[1]) * dot(w[2], k[0]) * dot(w[3], k[1]))
            * dot(w[0], w[2])
            * dot(w[1], w[3])
        )

    def amplitude(p, e):
        orders = [[0, 1, 2, 3], [1, 0, 2, 3], [0, 1, 3, 2], [1, 0, 3, 2]]
        return sum(term(p[..., order, :], e[..., order, :]) for order in orders)

    assert_resums(Process(d, Particle(2, 1)), amplitude, 6.0, 7)


def test_higher_spins():
    def amplitude(p, e):
        return t8f4(p, e) ** 3

    assert_resums(Process(8, Particle(3)), amplitude, 1.0, 8)


@pytest.mark.parametrize(("d", "rows"), [(5, (1,)), (7, (1, 1))])
def test_the_sign_of_a_last_row_is_that_of_the_weights(d, rows):
    """A form with all of -i L12, -i L34, ... equal to +1 is (1, ..., 1), not its mirror."""
    process = Process(d, [Particle(1, 1), Particle(1, 2)] * 2)
    planes = [np.eye(d - 1)[2 * k] + 1j * np.eye(d - 1)[2 * k + 1] for k in range((d - 1) // 2)]
    # In the forward direction, this state has the weights +1 in the planes 34, 56 and is otherwise
    # along the plane 12, where an irrep of last row q turns as exp(i theta q).
    w = np.array([planes[1], planes[2] if d == 7 else np.eye(d - 1)[1]] * 2)
    for sign in (1, -1):
        pi = (1, *rows[:-1], sign)
        vertex = next(
            v
            for v in process.exchanges(1)[pi]
            if v.terms[0][0].first == v.terms[0][0].second == (1,)
        )
        wave = process.polarised_wave(pi, vertex, vertex, *process.kinematics(16.0, [0.0, 0.4], w))
        assert wave[1] / wave[0] == pytest.approx(np.exp(0.4j * sign))


@pytest.mark.parametrize("d", [4, 5, 6, 7, 10])
def test_waves_are_lorentz_and_gauge_invariant(d):
    process = Process(d, ["graviton", Particle(1, 1), "photon", Particle(2, 0.5)])
    p, e = process.kinematics(5.0, [[0.0, 0.7], [2.0, np.pi]])
    pi, vertices = list(process.exchanges(3).items())[-2]
    # In d = 4 a graviton has one helicity, so most vertices vanish.
    pairs = itertools.product(vertices.outgoing, vertices.incoming)
    pair = max(pairs, key=lambda pair: abs(process.polarised_wave(pi, *pair, p, e)).max())
    expected = process.polarised_wave(pi, *pair, p, e)
    assert expected.shape == (2, 2) and abs(expected).max() > 1e-5
    shifted = e + p * np.array([0.4j, 0, -2.0, 0])[:, None]
    moved = process.polarised_wave(pi, *pair, p @ lorentz(d, 3).T, shifted @ lorentz(d, 3).T)
    np.testing.assert_allclose(moved, expected, atol=1e-12 * abs(expected).max())


def test_bad_kinematics_are_named():
    process = Process(5, "graviton")
    p, e = process.kinematics(2.0, 0.5)
    off_shell = p + np.array([[0.1], [0], [-0.1], [0]]) * np.eye(5)[4]
    cases = {
        "add up": (abs(p), e),
        "positive energy": (-p, e),
        "mass shell": (off_shell, e),
        "transverse": (p, e + 1),
        "null": (p, e.real),
        "shape": (p[:3], e),
    }
    for message, arguments in cases.items():
        with pytest.raises(ValueError, match=message):
            process.polarised_wave(0, 0, 0, *arguments)
    with pytest.raises(ValueError, match="threshold"):
        Process(4, Particle(0, 1)).project(t8f4, 3.9, 2)
    with pytest.raises(ValueError, match="no polarisation vector"):
        Process(8, Particle((1, 1))).project_ansatz([(t8f4, lambda s, t, u: s[None])], 1.0, 2)
    with pytest.raises(ValueError, match="another s"):
        process.resum(process.project(lambda p, e: t8f4(p, e) ** 2, 1.0, 2), p, e)
    with pytest.raises(ValueError, match="one value for each point"):
        process.project(lambda p, e: p, 1.0, 2)


def _helicity_states(particle):
    """Condon-Shortley states along (z, x, y) = (e1, e2, e3), for spin 0 and 1."""
    states = {1: -np.array([0, 1, 1j]) / np.sqrt(2), -1: np.array([0, 1, -1j]) / np.sqrt(2)}
    return (
        {0: np.zeros(3)}
        if not particle.spin
        else states | ({0: np.eye(3)[0]} if particle.mass else {})
    )


def test_helicity_amplitudes_agree_with_polarisation_vectors():
    process = Process(4, ["photon", Particle(1, 1), Particle(1, 0.5), "photon"])

    def amplitude(p, e):
        f = field_strengths(p, e)
        return trace(*f) + 0.3 * trace(f[0], f[3]) * epsilon(*legs(p)[:2], *legs(e)[1:3])

    def by_helicity(s, theta, helicities):
        w = [
            _helicity_states(x)[h * (-1) ** i]
            for i, (x, h) in enumerate(zip(process.particles, helicities, strict=True))
        ]
        return amplitude(*process.kinematics(s, theta, w))

    a, b = (
        process.project(amplitude, [3.0, 4.0], 5),
        process.project_helicities(by_helicity, [3.0, 4.0], 5),
    )
    for pi in a:
        np.testing.assert_allclose(a[pi], b[pi], atol=1e-13)
    np.testing.assert_allclose(
        process.resum_helicities(a, THETA, (1, 0, -1, 1))[1],
        by_helicity(4.0, THETA, (1, 0, -1, 1)),
        atol=1e-11,
    )
    p, e = process.kinematics([3.0, 4.0], THETA[:, None])
    np.testing.assert_allclose(process.resum(a, p, e), amplitude(p, e), atol=1e-11)


def test_fermions_by_helicity():
    def annihilation(s, theta, h):  # e+ e- -> mu+ mu- through a photon
        incoming, outgoing = h[0] - h[1], h[2] - h[3]
        return (incoming != 0) * (outgoing != 0) * (1 + float(incoming * outgoing) * np.cos(theta))

    process = Process(4, [Particle(0.5, name=name) for name in "abcd"])
    assert list(present(process.project_helicities(annihilation, 1.0, 4))) == [(1,)]

    def compton(s, theta, h):
        return wigner_d(2.5, h[0] - h[1], h[2] - h[3], theta)

    process = Process(4, [Particle(0.5, 1), "photon"] * 2, parity=True)
    a = process.project_helicities(compton, 3.0, 4)
    assert list(present(a)) == [(2.5,)]
    np.testing.assert_allclose(
        process.resum_helicities(a, THETA, (0.5, -1, -0.5, -1)),
        wigner_d(2.5, 1.5, 0.5, THETA),
        atol=1e-13,
    )


def test_fermi_symmetry_by_helicity():
    """The four-fermion contact term <12>[34] of a Majorana fermion, in all its channels."""

    def contact(s, theta, h):
        if sum(h[:2]) != sum(h[2:]):
            return 0 * theta
        return (
            s + 0 * theta if h[0] == h[1] else s * (1 + float(4 * h[0] * h[2]) * np.cos(theta)) / 2
        )

    process = Process(4, Particle(0.5))
    with pytest.raises(SymmetryError, match="Fermi"):
        process.project_helicities(contact, 1.0, 3)

    def antisymmetric(s, theta, h):  # exchanging the outgoing pair in J = 1 costs (-1)^J
        return contact(s, theta, h) * (1 if h[0] == h[1] else float(4 * h[0] * h[2]))

    assert set(present(process.project_helicities(antisymmetric, 1.0, 3))) == {(), (1,)}


@pytest.mark.parametrize("d", [4, 5, 10])
def test_scalars_get_the_standard_weight(d):
    for J in (0, 2, 6):
        standard = (
            (4 * np.pi) ** (d / 2)
            * (d + 2 * J - 3)
            * math.gamma(d + J - 3)
            / (np.pi * math.gamma(d / 2 - 1) * math.factorial(J))
        )
        assert Process(d, "scalar").weight(J) == pytest.approx(standard)
        assert Process(d, "scalar", identical=False).weight(J) == pytest.approx(standard / 2)


def _sphere_rule(d, count):
    """Directions and weights on S^(d-2), as a product of Gauss rules."""
    phi = np.arange(2 * count) * np.pi / count
    points, weights = np.c_[np.cos(phi), np.sin(phi)], np.full(2 * count, np.pi / count)
    for n in range(3, d):
        x, w = special.roots_jacobi(count, (n - 3) / 2, (n - 3) / 2)
        points = np.concatenate(
            [np.c_[np.full(len(points), c), np.sqrt(1 - c * c) * points] for c in x]
        )
        weights = np.outer(w, weights).ravel()
    return points, weights


@pytest.mark.parametrize(
    ("d", "masses"),
    [(4, (0, 0)), (5, (0, 0)), (6, (0, 0)), (4, (1, 1)), (5, (1, 0.5)), (6, (0.7, 0))],
)
@pytest.mark.parametrize("identical", [True, False])
def test_the_weights_against_a_phase_space_integral(d, masses, identical):
    """The integral of M^dagger M over two-particle phase space has the matrices rho a^dagger a.

    The optical theorem equates it to 2 Im M, and 2 Im a = rho a^dagger a is S^dagger S = 1.
    """
    s, process = 9.0, Process(d, [Particle(1, mass) for mass in masses] * 2, identical=identical)
    a = process.project(t8f4, s, 3)
    p, e = process.kinematics(s, 0.9)
    k, energies = p[0, 1], p[:2, 0]
    directions, weights = _sphere_rule(d, 4)
    integral = 0
    for n, weight in zip(directions, weights, strict=True):
        middle = np.array([np.r_[energies[0], k * n], np.r_[energies[1], -k * n]])
        bases = [
            [np.r_[0, v] for v in linalg.null_space(n[None]).T]
            + [np.r_[sign * k, energy * n] / (mass or 1)] * (mass > 0)
            for mass, energy, sign in zip(masses, energies, (1, -1), strict=True)
        ]
        states = np.array(list(itertools.product(*bases)), complex)

        def into_middle(momenta, polarisations, middle=middle, states=states):
            both = np.concatenate([np.broadcast_to(polarisations, states.shape), states], axis=1)
            return t8f4(np.broadcast_to(np.r_[momenta, -middle], both.shape), both)

        integral += weight * np.vdot(into_middle(-p[2:], e[2:].conj()), into_middle(p[:2], e[:2]))
    integral *= k ** (d - 3) / (4 * np.sqrt(s) * (2 * np.pi) ** (d - 2))
    integral /= 2 if identical and masses[0] == masses[1] else 1
    squares = {pi: process.phase_space(s) * matrix.conj().T @ matrix for pi, matrix in a.items()}
    assert integral == pytest.approx(process.resum(squares, p, e), rel=1e-11)


def test_unitarity_reports_the_worst_exchange():
    process, s = Process(6, "photon"), np.array([1.0, 2.0])
    vertices = process.exchanges(2)[2]
    rotation = linalg.expm(1j * np.array([[0.3, 0.2], [0.2, -1.0]]))

    def amplitude(scattering):
        def function(p, e):
            energy = -dot(p[..., 0, :] + p[..., 1, :], p[..., 0, :] + p[..., 1, :])
            return process.resum(
                {2: (scattering - np.eye(len(vertices))) / 1j}, p, e
            ) / process.phase_space(energy)

        return function

    assert process.project(amplitude(rotation), s, 3).unitarity().value == pytest.approx(1)
    worst = process.project(amplitude(1.5 * rotation), s, 3).unitarity()
    assert (worst.value, worst.pi) == (pytest.approx(2.25), (2,))
    inelastic = Process(4, [Particle(0, 1), Particle(0, 1), "scalar", "scalar"]).project(
        lambda p, e: 16 * np.pi, [5.0, 25.0], 2
    )
    assert inelastic.unitarity() == (pytest.approx((21 / 25) ** 0.25), (), 25.0)


def _t(p):
    return -dot(p[..., 0, :] + p[..., 2, :], p[..., 0, :] + p[..., 2, :])


def test_the_error_estimate_covers_the_true_error():
    process = Process(4, "scalar", identical=False)
    truth = special.lqn(20, 1.1)[0] * 2 / (8 * np.pi)

    def amplitude(p, e):
        return 1 / (0.05 - _t(p))

    with pytest.raises(ResolutionError, match="nodes= may be too few"):
        process.project(amplitude, 1.0, 20, nodes=18)
    for a in (process.project(amplitude, 1.0, 20, nodes=nodes) for nodes in (None, 100)):
        assert all(abs(a[J][0, 0] - truth[J]) <= a.errors[J][0, 0] <= a.error for J in range(21))
        assert a.error < 1e-10


@pytest.mark.parametrize("d", [4, 5, 10, 26])
def test_a_forward_pole_diverges_in_four_dimensions_only(d):
    process = Process(d, "scalar", identical=False)
    if d == 4:
        with pytest.raises(ResolutionError, match="diverge"):
            process.project(lambda p, e: 1 / _t(p), 1.0, 4)
    else:  # the average of 1 / sin(theta / 2)^2 over the sphere
        a = process.project(lambda p, e: -1 / _t(p), 1.0, 4)
        assert a[0].item() * process.weight(0) == pytest.approx(2 * (d - 3) / (d - 4), rel=1e-9)


@pytest.mark.parametrize(("d", "name"), [(4, "photon"), (4, "graviton"), (9, "photon")])
def test_a_gauge_violation_is_refused(d, name):
    def amplitude(p, e):
        w = legs(e)
        return (dot(w[0], w[2]) * dot(w[1], w[3])) ** (1 if name == "photon" else 2)

    with pytest.raises(SymmetryError, match="gauge"):
        Process(d, name, identical=False).project(amplitude, 1.0, 4)


def test_an_amplitude_of_the_wrong_degree_is_refused():
    with pytest.raises(SymmetryError, match="degree"):
        Process(8, "graviton").project(t8f4, 1.0, 2, nodes=30)


@pytest.mark.parametrize("d", [10, 26])
def test_the_cost_of_projecting_gravitons(d):
    process, cosines = Process(d, "graviton"), []

    def amplitude(p, e):
        cosines.extend(p[..., 2, 1].ravel().tolist())
        return t8f4(p, e) ** 2

    tracemalloc.start()
    a = process.project(amplitude, 1.0, 40)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(cosines) <= 4 * process.structure_count * len(set(cosines))
    assert peak < 1e9 and max(pi[0] for pi in a if pi) == 40
