import itertools

import numpy as np
import pytest
import sympy
from support import GRAVITON_VERTICES
from sympy import I, cos, exp, sin, sqrt

import pwnum
from pwnum import derive
from pwnum.checks import generator_exponential
from pwnum.irreps.branching import lower_rows, restrict

t, y, x, d, J, theta, phi = sympy.symbols("t y x d J theta phi")
SINE = sqrt(1 - t**2)


def assert_proportional(first, second):
    ratio = sympy.factor(sympy.simplify(first / second))
    assert ratio != 0 and not ratio.free_symbols & {t, y, x}, ratio


def assert_zero_operator(expression, f):
    """Each derivative of the arbitrary function f has a vanishing coefficient."""
    sine = sympy.Symbol("sine")
    unknowns = {term: sympy.Dummy() for term in expression.atoms(sympy.Derivative) | {f}}
    plain = expression.xreplace(unknowns).replace(
        lambda e: e.is_Pow and e.base == 1 - t**2, lambda e: sine ** (2 * e.exp)
    )
    ring, *_ = sympy.ring([sine, *sorted(plain.free_symbols - {sine}, key=str)], sympy.QQ)
    cleared = ring(sympy.expand(plain * sine**7))
    assert cleared.rem(ring(sine**2 + t**2 - 1)) == 0


@pytest.mark.parametrize("side", ["q", "qbar"])
def test_exchange_relations_are_operator_identities(side):
    l, ell, m, em = sympy.symbols("l ell m em")
    f, rho, sigma = sympy.Function("f")(t, y, x), (l, ell), (m, em)
    shift = getattr(derive, side)
    raised = ((l + 1, ell), sigma) if side == "q" else (rho, (m + 1, em))
    left = derive.laplacian(shift(f, rho, sigma), *raised)
    assert_zero_operator(left - shift(derive.laplacian(f, rho, sigma), rho, sigma), f)


def test_raising_the_second_row_is_an_operator_identity():
    l, ell, em = sympy.symbols("l ell em")
    f, sigma = sympy.Function("f")(t, x), (em, em)
    left = derive.laplacian(derive.raise_second_row(f, (l, ell)), (l, ell + 1), sigma)
    right = derive.raise_second_row(derive.laplacian(f, (l, ell), sigma), (l, ell))
    assert_zero_operator(left - right, f)


def test_the_mixed_laplacian_reduces_to_the_papers_mst_stt_operator():
    f, (l, ell, m) = sympy.Function("f")(t, y), (5, 2, 3)
    extra = (
        2 * (1 + t**2 - 2 * t * y) * y * f.diff(y)
        + ((d + ell - 5) * t**2 + 2 * (l + m - ell) * t * y + 1) * f
    )
    assert_zero_operator(
        derive.laplacian(f, (l, ell), m) - derive.laplacian(f, l, m) - ell * extra / SINE**2, f
    )


@pytest.mark.parametrize(("rho", "sigma"), list(itertools.product(GRAVITON_VERTICES[1:], repeat=2)))
def test_eigenvalue_equation_with_symbolic_spin_and_dimension(rho, sigma):
    families = lower_rows(6, rho, sigma)
    for rows in families:
        f = derive.solve(rho, sigma, rows)
        assert not f.is_zero
        assert derive.laplacian(f, rho, sigma) == f * derive.casimir(rows)
    if not families:
        with pytest.raises(ValueError, match="break"):
            derive.solve(rho, sigma, (2,))


def test_the_papers_example_with_two_symmetric_tensors():
    zonal = derive.seed(0, 0).to_sympy(J=3, d=7)
    assert_proportional(zonal, t * (8 * t**2 - 3))
    shifted = derive.qbar(derive.q(derive.q(zonal, 0, 0), 1, 0), 2, 0)
    assert_proportional(shifted, SINE * (3 * t**2 - 2 * t * y - 1))
    f = derive.shift_internal(derive.shift_external(2, 1), 2, 1, 0, 1)
    assert_proportional(f.to_sympy(J=3, d=7), SINE * (6 * t**2 * y - 5 * t - y))


def test_the_papers_example_with_one_mixed_tensor():
    assert_proportional(derive.seed((1, 1), 1).to_sympy(J=3), SINE * ((d + 1) * t**2 - 1))
    assert_proportional(derive.shift_external((3, 1), 2).to_sympy(J=3), (t**2 - 1) * (t - y))
    assert_proportional(derive.solve((3, 1), 2, 2).to_sympy(J=3), (t**2 - 1) * (t * y - 1))


def test_the_papers_example_with_two_mixed_tensors():
    pair = (4, 1), (3, 2)
    assert_proportional(derive.seed(*pair).to_sympy(J=4), (t**2 - 1) ** 2)
    assert_proportional(derive.shift_external((4, 1), (2, 2)).to_sympy(J=4), SINE**3 * (t - x))
    assert_proportional(derive.shift_external(*pair).to_sympy(J=4), (t**2 - 1) * (t - x) * (t - y))
    assert_proportional(
        derive.solve(*pair, (2, 1)).to_sympy(J=4), (t**2 - 1) * (t * x - 1) * (t - y)
    )


@pytest.mark.parametrize(
    ("dimension", "vertex", "pi"),
    [(8, (3, 1), (3, 3)), (8, (3, 1), (5, 3, 1)), (8, (4,), (6, 3)), (9, (4,), (4, 4))],
)
def test_cases_where_the_papers_projection_gives_zero(dimension, vertex, pi):
    parts = derive.to_gt_basis(derive.solve(vertex, vertex, pi[1:]), vertex, vertex)
    assert list(parts) == restrict(6, vertex)
    for mu, part in parts.items():
        value = derive.normalise(part, vertex, vertex, pi[1:], mu).subs({J: pi[0], d: dimension})
        truth = complex(generator_exponential(dimension, pi, vertex, vertex, mu, 1.0))
        assert complex(value.subs(theta, 1).evalf(25)) == pytest.approx(truth, rel=1e-14)


def test_normalisation_in_both_orders_of_a_pair():
    for rho, sigma in itertools.permutations([(2,), (4, 1)]):
        for mu, part in derive.to_gt_basis(derive.solve(rho, sigma, 1), rho, sigma).items():
            value = derive.normalise(part, rho, sigma, 1, mu).subs({J: 6, d: 9}).subs(theta, 1)
            truth = complex(generator_exponential(9, (6, 1), rho, sigma, mu, 1.0))
            assert complex(value.evalf(25)) == pytest.approx(truth, rel=1e-14)


def test_gelfand_tsetlin_polynomials():
    known = {
        (2,): y - x / 2,
        (3,): y**2 - 2 * x * y / 3 - 1 / (3 * (d - 1)),
        (3, 1): x * y**2 - 2 * y / (d - 3) - (d - 5) * x / ((d - 3) * (d - 1)),
    }
    for mu, expected in known.items():
        assert sympy.cancel(derive.gt_polynomial((3, 1), (3, 1), mu).to_sympy() - expected) == 0
    assert_proportional(
        derive.gt_polynomial(4, 3, 3).to_sympy(), sympy.gegenbauer(3, (d - 5) / 2, y)
    )


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ((8, (4, 2, 1), (4, 1), (3, 2)), (1 - t**2) * (t - y) * (t * x - 1)),
        ((9, (3, 2, 1), (2, 2), (3, 1)), (1 - t**2) * (t * x - 1)),
        (
            (9, (3, 2, 1), (3, 1), (3, 1)),
            (t - y) * (5 * t**2 * x * y - t**2 - 4 * t * x - 4 * t * y - x * y + 5),
        ),
        ((9, (2, 2, 1), (2, 2), (2, 2)), (t - x) * (t * x - 1)),
        ((8, (3, 1), 2, 1), SINE * (7 * t**2 * y - 6 * t - y)),
    ],
)
def test_reduced_functions_as_expressions_and_on_arrays(labels, expected):
    exact = pwnum.reduced_expression(*labels)
    assert_proportional(exact, expected)
    grid = (
        np.linspace(-1, 1, 5)[:, None, None],
        np.array([0.3, -2.0])[:, None],
        np.array([0.1, 0.7, 3j]),
    )
    np.testing.assert_allclose(
        pwnum.reduced_function(*labels, *grid),
        sympy.lambdify((t, y, x), exact)(*grid) + 0 * sum(grid),
        atol=1e-12,
    )


def test_a_reduced_function_with_a_long_row_is_derived(empty_cache):
    exact = pwnum.reduced_expression(8, (8, 1), 7, 1)
    assert sympy.simplify(derive.laplacian(exact, 7, 1, d=8) / exact) == -8 * 13 - 4


@pytest.mark.parametrize(
    "labels",
    [
        (10, (7, 1), 2, 2, 1),
        (9, (5, 2), (3, 1), 2, 1),
        (5, (3, -1), 2, 1, 1),
        (4, 2.5, -0.5, 1.5, ()),
        (3, -1.5, (), (), ()),
        (6, (3, 1), (2, -1), (1, 1), 1),
        (10, (70, 1), 2, 1, 1),
    ],
)
def test_wave_expressions(labels):
    truth = complex(generator_exponential(*labels, 0.75))
    forms = [pwnum.wave_expression(*labels)]
    spin, *rows = np.atleast_1d(labels[1]).tolist()
    forms.append(
        pwnum.wave_expression(labels[0], ("J", *rows), *labels[2:]).subs(J, sympy.Rational(spin))
    )
    if labels[0] >= 8:
        forms.append(
            pwnum.wave_expression("d", ("J", *rows), *labels[2:]).subs({d: labels[0], J: spin})
        )
    for form in forms:
        assert complex(form.subs(theta, sympy.Rational(3, 4)).doit().evalf(25)) == pytest.approx(
            truth, rel=1e-13
        )


@pytest.mark.parametrize(
    "labels", [(3, 1, -2), (2, 0, 1), ("5/2", "-1/2", "3/2"), ("3/2", "3/2", "1/2")]
)
def test_the_operators_of_four_dimensions(labels):
    j, m, n = map(sympy.Rational, labels)

    def wave(column):
        return pwnum.wave_expression(4, str(j), str(column), str(m), ())

    residues = [
        derive.wigner_laplacian(wave(n), m, n) + j * (j + 1) * wave(n),
        derive.wigner_q(wave(n), m, n) + sqrt((j - n) * (j + n + 1)) * wave(n + 1),
        derive.wigner_qbar(wave(n), m, n) - sqrt((j + n) * (j - n + 1)) * wave(n - 1),
    ]
    for residue, angle in itertools.product(residues, (1, 2)):
        assert abs(residue.subs(theta, angle).evalf(30, chop=1e-40, maxn=60)) < 1e-25


@pytest.mark.parametrize(
    ("pi", "l", "m"),
    [((2, 1), 1, 1), ((3, -1), 2, 1), ((3, 2), 2, 3), ((3, 0), 2, 2), ((2, -2), 2, 2)],
)
def test_the_second_casimir_of_five_dimensions(pi, l, m):
    def norm(row, j):
        return 1 / (I**j * sqrt(2**row * sympy.factorial(row + j) * sympy.factorial(row - j)))

    top = min(l, m)
    f = sum(
        pwnum.wave_expression(5, pi, l, m, j) * norm(l, j) * norm(m, j) * exp(I * j * phi)
        for j in range(-top, top + 1)
    )
    residue = derive.second_casimir(f, l, m) + pi[1] * (pi[0] + 1) * f
    point = {theta: 0.7, phi: 1.9}
    assert abs(complex(residue.subs(point))) < 1e-12 * abs(complex(f.subs(point)))


def test_the_second_casimir_commutes_with_the_laplacian():
    f = t**3 * y**2 + t * y
    angles = {t: cos(theta), y: cos(phi)}

    def laplacian(g):
        transverse = -g.diff(phi, 2)
        mixed = cos(phi) * transverse - 5 * sin(phi) * g.diff(phi) + 6 * cos(phi) * g
        return (
            g.diff(theta, 2)
            + 2 * sympy.cot(theta) * g.diff(theta)
            - transverse
            + (2 * transverse - 18 * g - 2 * cos(theta) * mixed) / sin(theta) ** 2
        )

    point, g = {theta: 0.7, phi: 1.9}, f.subs(angles)
    assert float(laplacian(g).subs(point)) == pytest.approx(
        float(derive.laplacian(f, 2, 3, d=5).subs(angles).subs(point))
    )
    left, right = (
        laplacian(derive.second_casimir(g, 2, 3)),
        derive.second_casimir(laplacian(g), 2, 3),
    )
    assert float(left.subs(point)) == pytest.approx(float(right.subs(point)))
