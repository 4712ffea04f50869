"""`project(..., exact=True)`."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy import special
from tensor_amplitudes import dot, open_string

import pwnum
from pwnum import Particle, Process, SymmetryError, mandelstam

S, T, U = sympy.symbols("s t u")


def common_weight(d):
    sphere = 2 * sympy.pi ** sympy.Rational(d - 1, 2) / sympy.gamma(sympy.Rational(d - 1, 2))
    return 2 ** (d - 1) * (2 * sympy.pi) ** (d - 2) / sphere


def assert_agrees_with_floats(process, amplitude, s, j_max):
    exact = process.project(amplitude, s, j_max, exact=True)
    floats = process.project(amplitude, np.array(s, float), j_max)
    size = max(abs(matrix).max() for matrix in floats.values())
    assert list(exact) == list(floats) and size > 0
    for pi, matrix in exact.items():
        assert matrix.shape == floats[pi].shape
        assert not any(entry.has(sympy.Float) for entry in matrix.flat)
        assert abs(matrix.astype(complex) - floats[pi]).max() < 1e-12 * size
    return exact


def test_the_first_level_of_the_open_string():
    a = Process(10, "photon", identical=False).project(open_string(1), 1, 3, exact=True)
    traces = {pi: matrix.trace() * common_weight(10) for pi, matrix in a.items() if matrix.any()}
    assert traces == {(2,): sympy.Rational(9, 11), (1, 1, 1): sympy.Rational(1, 3)}
    assert sympy.Matrix(a[2]).rank() == 1 and a.is_noise[0].all() and a.error == 0


@pytest.mark.slow
def test_the_fifth_level_of_the_open_string():
    process = Process(10, "photon", identical=False)
    a = assert_agrees_with_floats(process, open_string(5), 5, 7)
    assert max(pi for pi, matrix in a.items() if matrix.any()) == (6,)
    assert all(sympy.Matrix(matrix).is_positive_semidefinite for matrix in a.values())


@pytest.mark.parametrize("d", [4, 9, 11, pytest.param(26, marks=pytest.mark.slow)])
def test_the_scalar_of_the_first_level_changes_sign_at_ten_dimensions(d):
    """It is (10 - d) / (4 (d - 1)) times e1.e2 e3.e4, which is d - 2 times its structure."""
    a = Process(d, "photon", identical=False, parity=True).project(open_string(1), 1, 0, exact=True)
    assert a[0][0, 0] * common_weight(d) == sympy.Rational((10 - d) * (d - 2), 4 * (d - 1))


def epsilon(vectors):
    if len(vectors) == 1:
        return vectors[0][..., 0]
    minors = (
        (-1) ** k * vector[..., 0] * epsilon([v[..., 1:] for i, v in enumerate(vectors) if i != k])
        for k, vector in enumerate(vectors)
    )
    return sum(minors)


@pytest.mark.parametrize("d", [4, 5, pytest.param(6, marks=pytest.mark.slow), 9])
def test_massive_particles_with_epsilon(d):
    """Unequal masses bring square roots, and epsilon brings complex waves."""

    def amplitude(p, e):
        k, w = np.moveaxis(p, -2, 0), np.moveaxis(e, -2, 0)
        even = dot(w[0], w[2]) * dot(w[0], k[3]) * dot(w[1], k[2]) * (1 + 0.5j) / dot(k[0], k[1])
        vectors = [w[0], w[1], w[2], k[0], k[1], k[2]][:d]
        return even + (epsilon(vectors) * dot(w[0], k[2]) / 3 if d < 7 else 0)

    particles = [Particle(2, 1), Particle(1, 0.5), Particle(1, 1.5), Particle(0)]
    assert_agrees_with_floats(Process(d, particles), amplitude, Fraction(22, 3), 2)


@pytest.mark.parametrize("d", [4, pytest.param(5, marks=pytest.mark.slow)])
def test_gravitons(d):
    process = Process(d, "graviton", parity=True)
    a = assert_agrees_with_floats(process, lambda p, e: open_string(1)(p, e) ** 2, 2, 4)
    if d == 4:
        assert complex(a.at_helicities(4, "+-+-")) == pytest.approx(
            a.rounded().at_helicities(4, "+-+-")
        )


def test_a_contact_term_is_an_amplitude():
    process = Process(5, "photon")
    assert_agrees_with_floats(process, process.contact_terms(6)[0], 3, 3)
    process = Process(4, "photon")
    even, _, odd = process.contact_terms(4)
    assert_agrees_with_floats(process, lambda p, e: even(p, e) - 2 * odd(p, e), 3, 3)


@pytest.mark.parametrize(
    ("mass", "square"),
    [
        (Fraction(1, 3), "1/9"),
        (0.13957, "13957**2/10**10"),
        (np.sqrt(2), "2"),
        (sympy.sqrt(2), "2"),
        (1 / np.sqrt(3), "1/3"),
        (sympy.sqrt(sympy.Rational(7, 5)), "7/5"),
    ],
)
def test_a_mass_whose_square_is_rational(mass, square):
    """t = -(s - 4 m^2) (1 - cos(theta)) / 2, and the weight is 8 pi (2 J + 1)."""
    process = Process(4, Particle(0, mass), identical=False)
    a = process.project(mandelstam(T), 9, 2, exact=True)
    slope = (9 - 4 * sympy.sympify(square)) / (16 * sympy.pi)
    assert [a[spin][0, 0] for spin in range(3)] == [-slope, slope / 3, 0]


def test_longitudinal_vectors_of_irrational_masses():
    def amplitude(p, e):
        return dot(e[..., 0, :], e[..., 2, :]) * dot(p[..., 0, :], p[..., 2, :])

    particles = [Particle(1, sympy.sqrt(2)), Particle(0, 1 / 3), Particle(1, 3**0.5), Particle(0)]
    assert_agrees_with_floats(Process(5, particles), amplitude, 7, 2)


@pytest.mark.parametrize("mass", [sympy.I, -sympy.sqrt(2), sympy.oo, sympy.Symbol("m", real=True)])
def test_a_sympy_mass_is_a_positive_number(mass):
    with pytest.raises(ValueError, match="finite number >= 0"):
        Particle(0, mass)


def test_real_and_imaginary_parts():
    amplitude = mandelstam(lambda s, t, u: ((2 + 3j) * s).imag + (1j * t * u).real * np.array(2))
    assert Process(4, "scalar").project(amplitude, 16, 0, exact=True)[0][0, 0] == 3 / sympy.pi


def test_shapes_and_numbers(tmp_path):
    process = Process(4, "scalar")
    amplitude = mandelstam(lambda s, t, u: np.array([t * u, sympy.sqrt(2) * s * t * u / t / u]))
    a = process.project(amplitude, [6, "1/3", 0.25], 2, exact=True)
    s = np.array([sympy.Integer(6), sympy.Rational(1, 3), sympy.Rational(1, 4)])
    assert (a.s == s).all() and a[0].shape == (2, 3, 1, 1)
    assert (a[0][..., 0, 0] * 16 * sympy.pi == [s**2 / 6, sympy.sqrt(2) * s]).all()
    assert (a[2][0, :, 0, 0] * 80 * sympy.pi == -(s**2) / 6).all()

    a = process.project(mandelstam(T * U + sympy.I * S / 3), 6, 2, exact=True)
    assert process.resum(a, *process.kinematics(6.0, np.pi / 2)) == pytest.approx(9 + 2j)
    assert a.unitarity().value == pytest.approx(1 + (6 / 80 / np.pi) ** 2)
    with pytest.raises(TypeError, match="rounded"):
        pwnum.save(tmp_path / "a.npz", a)
    assert not list(tmp_path.iterdir())
    pwnum.save(tmp_path / "a.npz", a.rounded())
    assert pwnum.load(tmp_path / "a.npz") == a.rounded()


@pytest.mark.parametrize(
    ("particles", "amplitude", "s", "error", "message"),
    [
        ("scalar", mandelstam(lambda s, t, u: s / 3 + 0.1), 1, ValueError, "0.1 is rounded"),
        ("scalar", mandelstam(S), 0.1, ValueError, "0.1 is rounded"),
        ("scalar", mandelstam(S), sympy.sqrt(2), ValueError, "s must be a rational"),
        ("scalar", mandelstam(S), 0, ValueError, "threshold"),
        (Particle(0, np.pi), mandelstam(S), 99, ValueError, "mass or its square must be"),
        (Particle(0, 0.33333333333333), mandelstam(S), 1, ValueError, "mass or its square"),
        (Particle(0, Fraction(1, 3)), mandelstam(S), Fraction(4, 9), ValueError, "threshold"),
        (Particle(0, np.sqrt(3)), mandelstam(S), 12, ValueError, "threshold 12"),
        ("scalar", mandelstam(1 / (1 - T) + 1 / (1 - U)), 1, ValueError, "polynomial"),
        ("scalar", mandelstam(sympy.pi * S), 1, ValueError, "not pi"),
        ("scalar", mandelstam(lambda s, t, u: np.sqrt(t * u)), 1, ValueError, "root"),
        ("scalar", mandelstam(T), 1, SymmetryError, "Bose"),
        ("scalar", lambda p, e: p[..., 2, 2], 1, SymmetryError, "Lorentz"),
        ("photon", lambda p, e: 1, 1, SymmetryError, "degree"),
        (
            "photon",
            lambda p, e: dot(e[:, 0], e[:, 1]) * dot(e[:, 2], e[:, 3]),
            1,
            SymmetryError,
            "gauge",
        ),
        (Particle(3, 1), None, 9, ValueError, "limit"),
    ],
)
def test_what_is_not_exact_is_refused(particles, amplitude, s, error, message):
    with pytest.raises(error, match=message):
        Process(6, particles).project(amplitude, s, 2, exact=True)


@pytest.mark.parametrize(
    "option", [{"digits": 20}, {"nodes": 8}, {"theta_min": 0.1}, {"features": [1]}]
)
def test_it_has_no_quadrature(option):
    with pytest.raises(ValueError, match="no quadrature"):
        Process(4, "scalar").project(mandelstam(S), 1, 2, exact=True, **option)


@pytest.mark.parametrize(
    "function",
    [
        np.exp,
        abs,
        np.log,
        special.gamma,
        lambda t: 2**t,
        lambda t: t > 0,
        lambda t: t.astype(float),
    ],
)
def test_a_function_that_is_no_polynomial_is_named_as_the_cause(function):
    with pytest.raises(ValueError, match="exact=True needs a polynomial amplitude"):
        Process(4, "scalar").project(mandelstam(lambda s, t, u: function(t)), 1, 2, exact=True)


def test_a_broken_symmetry_is_named_once():
    with pytest.raises(SymmetryError) as caught:
        Process(4, "scalar").project(mandelstam(T**2), 1, 2, exact=True)
    assert str(caught.value).count("not Bose symmetric") == 1
