"""Three-point vertices, structures and contact terms as tensors and as formulas."""

import functools
import itertools
import math
import pickle
import re

import numpy as np
import pytest
import sympy
from scipy import stats
from tensor_amplitudes import (
    HALF,
    boxes,
    dot,
    fermion,
    invariants,
    is_fermion,
    lorentz,
    metric,
    on_tensor,
    transformed,
)

from pwnum import Particle, Process
from pwnum.scattering.kinematics.frames import random_spin_vectors
from pwnum.scattering.structures.vertex_formulas import branching_norm

SCALAR, PHOTON, GRAVITON = map(Particle, range(3))
THETA = np.array([0.0, 0.9, 2.2, np.pi])
J = sympy.Symbol("J")
slow = pytest.mark.slow


def value(expression, vectors, product=np.dot, **numbers):
    """A formula at named vectors, by the rules of the docs."""
    values = {}
    for symbol in expression.free_symbols:
        names = re.findall(r"\w+", symbol.name)
        if names[0] == "eps":
            values[symbol] = np.linalg.det([vectors[name] for name in names[1:]])
        elif len(names) == 2:
            values[symbol] = product(*(vectors[name] for name in names))
        else:
            values[symbol] = numbers[symbol.name]

    def evaluated(part):
        if part.is_Add or part.is_Mul:
            return (sum if part.is_Add else math.prod)(map(evaluated, part.args))
        if part.is_Pow:
            return evaluated(part.base) ** evaluated(part.exp)
        return complex(values.get(part, part))

    return evaluated(expression)


@pytest.mark.parametrize(
    ("d", "particles"),
    [
        (4, [PHOTON] * 4),
        (4, [fermion(4, mass=1), Particle(1, 1), fermion(4, 1.5), SCALAR]),
        (5, [GRAVITON, Particle(1, 1)] * 2),
        (5, [fermion(5), PHOTON, Particle(1, 1), fermion(5, mass=1)]),
        (6, [PHOTON, Particle(1, 1), Particle((1, 1)), PHOTON]),
        (6, [fermion(6), PHOTON, SCALAR, fermion(6, mass=1)]),
        (7, [fermion(7), fermion(7), Particle((1, 1)), PHOTON]),
        (8, [fermion(8)] * 4),
        pytest.param(7, [fermion(7, 1.5), PHOTON] * 2, marks=slow),
        pytest.param(10, [fermion(10), PHOTON] * 2, marks=slow),
        pytest.param(11, [PHOTON] * 4, marks=slow),
    ],
)
def test_two_vertices_glue_into_a_wave(d, particles):
    process = Process(d, particles)
    matrices = lorentz(d)
    standard = process.kinematics(7.0, THETA)
    p, e = transformed(particles, *standard, *matrices)
    for pi, vertices in process.exchanges(2.5 if d < 10 else 2).items():
        has_spinor = is_fermion(Particle(pi))
        signs = functools.reduce(np.multiply.outer, [metric(d)] * boxes(pi), np.ones(()))
        signs = signs[..., None] if has_spinor else signs
        before = [process.vertex(pi, vertex, p, e) for vertex in vertices.incoming]
        after = [process.vertex(pi, vertex, p, e, outgoing=True) for vertex in vertices.outgoing]
        for (i, left), (j, right) in itertools.product(enumerate(after), enumerate(before)):
            if min(i, j) == 0:
                glued = (left * right * signs).reshape(len(THETA), -1).sum(axis=1)
                np.testing.assert_allclose(
                    glued, process.polarised_wave(pi, i, j, p, e), atol=1e-11
                )
        # With one fermion and one boson, a frame fixes a spinor only up to the sign of both.
        covariant = on_tensor(pi, process.vertex(pi, 0, *standard), *matrices, False)
        np.testing.assert_allclose(before[0], covariant, atol=1e-11)


def null_vectors(d, pi, is_outgoing):
    """r1, r2...: a random rotation of the conjugate of pi's highest weight."""
    axes = stats.special_ortho_group.rvs(d - 1, random_state=0)
    r = (axes[0 : d - 2 : 2] - 1j * axes[1::2]) / np.sqrt(2)
    if min(pi, default=0) < 0:
        r[-1] = r[-1].conj()
    return r.conj() if is_outgoing else r


def contracted(tensor, pi, r):
    """With r1 ^ ... ^ rh / sqrt(h!) on each column, in which the tensor is antisymmetric."""
    for column in range(pi[0] if pi else 0):
        height = sum(abs(row) > column for row in pi)
        for vector in r[:height]:
            tensor = np.tensordot(np.r_[0, vector], tensor, 1)
        tensor = tensor * math.sqrt(math.factorial(height))
    return tensor


@pytest.mark.parametrize(
    ("d", "pair", "j_max"),
    [
        (4, [Particle(2, 1), Particle(1, 1)], 3),
        (4, [PHOTON, PHOTON], 5),
        (4, [Particle(3, 1), PHOTON], 5),
        (5, [GRAVITON, GRAVITON], 4),
        (5, [PHOTON, Particle(2, 1)], 3),
        (6, [PHOTON, Particle(2, 1)], 2),
        (7, [PHOTON, PHOTON], 3),
        (8, [Particle(1, 1), Particle(1, 1)], 2),
        pytest.param(5, [Particle(3), Particle(2, 1)], 4, marks=slow),
        pytest.param(6, [GRAVITON, GRAVITON], 4, marks=slow),
        pytest.param(7, [GRAVITON, GRAVITON], 3, marks=slow),
        pytest.param(9, [Particle(2, 1), GRAVITON], 3, marks=slow),
    ],
)
def test_the_formula_of_a_vertex_is_its_tensor(d, pair, j_max):
    process = Process(d, pair * 2, parity=d % 2 == 0)
    w = random_spin_vectors(d, process.particles, 1, seed=0)[0]
    p, e = process.kinematics(7.0, 0.0, w)
    vectors = {"n": np.eye(d - 1)[0], "w1": w[0], "w2": w[1], "w3": w[2].conj(), "w4": w[3].conj()}
    for pi, vertices in process.exchanges(j_max).items():
        if d ** boxes(pi) > 120_000:
            continue
        for k, vertex in enumerate(vertices):
            is_outgoing = k % 3 == 1
            r = null_vectors(d, pi, is_outgoing)
            expected = contracted(process.vertex(pi, vertex, p, e, outgoing=is_outgoing), pi, r)
            formula = process.vertex_expression(pi, vertex, outgoing=is_outgoing)
            named = vectors | {f"r{i + 1}": vector for i, vector in enumerate(r)}
            assert abs(expected) > 1e-7 and formula.is_polynomial()
            assert value(formula, named) == pytest.approx(expected, abs=1e-12), (pi, vertex)


def test_the_vertices_of_two_photons_in_five_dimensions():
    """The paper's v^0, v^2 and v^1, at r = (r_1, r_2, 0, 0), and up to its common factor k_J.

    It labels the axes from 1, and r_2 = i r_1 makes r null. Ours are larger by sqrt(dim(rho)),
    which the weight divides out, and our (0) has the sign of the Clebsch-Gordan coefficient.
    """
    process = Process(5, "photon", identical=False)
    first, second = np.random.default_rng(0).normal(size=(2, 4)) * [0, 1, 1, 1]
    vectors = {"n": np.eye(4)[0], "r1": np.array([0.7, 0.7j, 0, 0]), "w1": first, "w2": second}
    formulas = [process.vertex_expression("J", (l,)) for l in (0, 2, 1)]
    for spin in (2, 3, 6, 41):
        paper = [
            first @ second / np.sqrt(3),
            np.sqrt(spin * (spin - 1) / (6 * (spin + 2) * (spin + 3)))
            * (first @ second - 3 * first[1] * second[1]),
            1j * np.sqrt(spin / (2 * (spin + 2))) * (first[3] * second[2] - first[2] * second[3]),
        ]
        ours = [value(formula.subs(J, spin), vectors) for formula in formulas]
        # The waves of scalars are 1 at theta = 0, which fixes k_J.
        common = (-0.7) ** spin * np.sqrt(2.0**spin / (spin + 1))
        assert ours == pytest.approx(
            common * np.array(paper) * [-1, np.sqrt(5), np.sqrt(3)], rel=1e-12
        )


@pytest.mark.parametrize(("d", "rows"), [(4, ()), (5, (-1,)), (6, (2,)), (7, (2, 1)), (10, (1,))])
def test_a_symbolic_spin(d, rows):
    process = Process(d, "graviton")
    for spin in (6, 7):
        for vertex in process.exchanges(spins=[spin]).get((spin, *rows), ())[:2]:
            general = process.vertex_expression(("J", *rows), vertex)
            special = process.vertex_expression((spin, *rows), vertex)
            assert general.has(J) and sympy.expand(general.subs(J, spin) - special) == 0


def test_a_branching_norm():
    assert branching_norm(10, sympy.Integer(3), (1,), (1,)) == sympy.Rational(70, 99)


@pytest.mark.parametrize("d", [4, 5, 6, 7, 8])
def test_the_formula_of_a_structure(d):
    mixed = [Particle(2, 1), PHOTON, Particle(1, 1), GRAVITON]
    for particles in ([PHOTON] * 4, mixed):
        structures = Process(d, particles).structures
        w = random_spin_vectors(d, particles, 1, seed=0)[0]
        vectors = dict(zip(["w1", "w2", "w3", "w4"], [*w[:2], *w[2:].conj()], strict=True))
        vectors |= {"n": np.eye(d - 1)[0], "m": np.eye(d - 1)[1]}
        values = [value(structure.expression(), vectors) for structure in structures]
        np.testing.assert_allclose(values, structures.values(w), atol=1e-13)


@pytest.mark.parametrize(
    ("d", "particles", "derivatives"),
    [
        (4, "scalar", 6),
        (4, "photon", 4),
        (5, [PHOTON, PHOTON, PHOTON, SCALAR], 7),
        (6, "photon", 6),
        (7, "photon", 3),
        (10, "photon", 6),
        (5, [GRAVITON, SCALAR, GRAVITON, Particle(0, parity=-1)], 6),
        pytest.param(7, "graviton", 6, marks=slow),
        pytest.param(10, "graviton", 8, marks=[slow, pytest.mark.release]),
        pytest.param(4, "graviton", 8, marks=[slow, pytest.mark.release]),
    ],
)
def test_the_formula_of_a_contact_term(d, particles, derivatives):
    """In another frame and gauge, where only the polynomial itself has the right value."""
    process = Process(d, particles)
    p, e = transformed(process.particles, *process.kinematics(1.3, 0.8), *lorentz(d))
    e = e + p * [[bool(particle.spin) * 0.3] for particle in process.particles]
    vectors = {f"{kind}{i + 1}": x[i] for kind, x in (("p", p), ("e", e)) for i in range(4)}
    s, t, _ = invariants(p)
    terms = process.contact_terms(derivatives)
    for term in {terms[0], terms[-1]}:
        formula = term.expression()
        assert formula.is_polynomial() and not formula.has(sympy.I, sympy.Float)
        assert value(formula, vectors, dot, s=s, t=t) == pytest.approx(term(p, e), rel=1e-8)


def test_formulas_print():
    assert str(Process(4, "scalar").contact_terms(4)[0]) == "s**2 + s*t + t**2"
    structure = Process(8, "photon").structures[0]
    assert str(pickle.loads(pickle.dumps(structure))) == "w1.w2*w3.w4/6"
    assert "PairChannel" in str(Process(6, fermion(6)).structures[0])


def test_printing_starts_no_long_fit(monkeypatch):
    term = Process(4, "graviton").contact_terms(8)[0]
    monkeypatch.delattr("pwnum.scattering.amplitudes.contact_terms.contact_formula")
    assert str(term) == (
        "<contact term with 8 derivatives and parity +1> "
        "(too long to print; expression() gives the formula)"
    )


def test_a_long_structure_points_to_its_expression():
    structure = Process(10, Particle(4)).structures[-1]
    assert str(structure).startswith(repr(structure)) and "expression()" in str(structure)
    assert len(structure.expression().args) > 200


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Process(6, fermion(6)).vertex_expression(0, 0), "Process.vertex"),
        (lambda: Process(6, fermion(6)).structures[0].expression(), "no polarisation vector"),
        (lambda: Process(5, "photon").vertex_expression("J", 0), "even and at odd J"),
        (lambda: Process(8, "photon").vertex_expression("J,3", 0), "no exchange"),
        (lambda: Process(8, "photon").vertex_expression(3, 0), "not exchanged"),
        (lambda: Process(10, "scalar").vertex(8, 0, None, None), "too large"),
        (lambda: Process(6, "scalar").vertex((HALF, HALF), 0, None, None), "J integer"),
    ],
)
def test_what_has_no_formula_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
