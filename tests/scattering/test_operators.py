"""Operators, against closed forms, explicit matrices and amplitudes that were written by hand."""

import itertools

import numpy as np
import pytest
import sympy
from amplitudes import t8f4
from standard_model import E_CURRENT, HIGGS, LEPTON, B, C, E, G, H, L, W, h

from pwnum import Channels, Particle, Process
from pwnum.operators import CHARGE, EPS, GAMMA, SO, SU, D, Field, I, dual
from pwnum.scattering.symmetries.groups import FieldRepresentation
from pwnum.scattering.symmetries.invariants import crossing, invariants
from pwnum.scattering.symmetries.products import copies

s, t = sympy.symbols("s t")
u = -s - t
PHI, CHI = Field("phi", "scalar"), Field("chi", "scalar")
BB, BB_DUAL = B["mn"] * B["mn"], B["mn"] * dual(B["mn"], "mn")


def same(first, second):
    return sympy.simplify(first - second) == 0


def test_euler_and_heisenberg():
    operator = BB**2 / 90 + 7 * BB_DUAL**2 / 360
    assert same(operator.helicity_amplitude("++++", signature="+---"), 11 * s**2 / 45)
    assert same(operator.helicity_amplitude("++--", signature="+---"), -(s**2 + t**2 + u**2) / 15)
    assert operator.helicity_amplitude("+++-", signature="+---") == 0


@pytest.mark.parametrize("d", [4, 5, 10])
def test_t8f4_in_any_dimension(d):
    operator = (B["ab"] * B["bc"] * B["cd"] * B["da"] - BB**2 / 4) / 8
    photons = Process(d, "photon")
    p, e = photons.kinematics([1.0, 3.0], 0.7)
    assert np.allclose(operator.amplitude(signature="-+++")(p, e), t8f4(p, e))
    waves = photons.project(operator, 2.0, 2, signature="-+++")
    assert np.allclose(waves[2], photons.project(t8f4, 2.0, 2)[2])


def test_an_operator_projects_exactly_and_with_digits():
    photons = Process(5, "photon")
    plain = photons.project(BB**2 / 3, 1, 2, signature="+---")[2]
    for options in ({"exact": True}, {"digits": 30}):
        waves = photons.project(BB**2 / 3, 1, 2, signature="+---", **options)[2]
        assert np.allclose(waves.astype(complex), plain)


def test_helicities_and_polarisations_agree_with_a_graviton_and_an_epsilon():
    weyl = Field("C", "graviton")
    operator = weyl["mnrs"] * B["mn"] * (B["rs"] + dual(B["rs"], "rs")) * PHI
    process = Process(4, ["photon", "graviton", "scalar", "photon"])

    def by_helicity(energy, theta, helicities):
        formula = operator.helicity_amplitude(helicities, ["B", "C", "phi", "B"], signature="+---")
        return sympy.lambdify([s, t], formula)(energy, -energy * np.sin(theta / 2) ** 2) + 0 * theta

    expected = process.project_helicities(by_helicity, 1.5, 1, nodes=12)[1]
    assert abs(expected).max() > 1e-3
    assert np.allclose(process.project(operator, 1.5, 1, signature="+---")[1], expected)


def test_four_fermions():
    """A heavy vector repels equal charges. With both orders of the pair, M = -4 s."""
    operator = -(E_CURRENT**2) / 2
    assert same(operator.helicity_amplitude("++++", signature="+---"), -4 * s)
    waves = Process(4, Particle("1/2")).project(operator, 1.0, 0, signature="+---")
    assert np.allclose(waves[0], -4 / (32 * np.pi) * 2 * np.eye(2))


def test_fierz_and_the_square_of_epsilon():
    majorana = E["a"] * CHARGE["ab"] * E["b"]
    first, second = (
        x.helicity_amplitude("+-+-", signature="+---")
        for x in (majorana * majorana.hc, E_CURRENT**2)
    )
    assert first != 0 and same(first, second / 2)
    trace = B["ab"] * B["bc"] * B["cd"] * B["da"]
    difference = BB_DUAL**2 - 4 * trace + 2 * BB**2
    assert all(difference.helicity_amplitude(x, signature="+---") == 0 for x in ("++++", "++--"))


GELL_MANN = np.zeros((8, 3, 3), complex)
for index, (j, k) in zip((0, 3, 5), [(0, 1), (0, 2), (1, 2)], strict=True):
    GELL_MANN[index, j, k] = GELL_MANN[index, k, j] = 0.5
    GELL_MANN[index + 1, j, k], GELL_MANN[index + 1, k, j] = -0.5j, 0.5j
GELL_MANN[2], GELL_MANN[7] = np.diag([0.5, -0.5, 0]), np.diag([1, 1, -2]) / 12**0.5


def quartic(operator, states):
    return complex(operator.helicity_amplitude("0000", states))


def test_the_constants_of_su3_are_gell_manns():
    a, b, c = (Field(name, "scalar", C.adjoint) for name in "abc")
    x, y = (Field(name, "scalar", C.fundamental) for name in "xy")
    traces = np.einsum("aij,bjk,cki->abc", *[GELL_MANN] * 3)
    expected = {"f": 4 * traces.imag, "d": 4 * traces.real}
    for (name, values), (A, B_, C_) in itertools.product(
        expected.items(), [(0, 1, 2), (3, 4, 7), (7, 7, 7), (0, 3, 5), (1, 4, 6)]
    ):
        operator = getattr(C, name)["ABC"] * a["A"] * b["B"] * c["C"] * PHI
        assert quartic(operator, [f"a[{A}]", f"b[{B_}]", f"c[{C_}]", "phi"]) == pytest.approx(
            values[A, B_, C_]
        )
    operator = y.bar["i"] * C.T["Aij"] * x["j"] * a["A"] * PHI
    for A, i, j in [(1, 0, 1), (4, 2, 0), (7, 2, 2), (2, 0, 1)]:
        assert quartic(operator, [f"x[{j}]", f"a[{A}]", f"y[{i}]", "phi"]) == pytest.approx(
            GELL_MANN[A, i, j]
        )


@pytest.mark.parametrize("n", [2, 3, 4])
def test_the_epsilon_and_the_generators_of_so_n(n):
    group = SO(n)
    vectors = [Field(name, "scalar", group.fundamental) for name in "abcd"[:n]]
    operator = group.epsilon["ijkl"[:n]] * PHI ** (4 - n) / [1, 1, 2][4 - n]
    for field, index in zip(vectors, "ijkl", strict=False):
        operator = operator * field[index]
    states = [f"{name}[{k}]" for k, name in enumerate("abcd"[:n])] + ["phi"] * (4 - n)
    assert quartic(operator, states) == quartic(operator.hc, states) == 1
    adjoint = Field("m", "scalar", group.adjoint)
    operator = vectors[0]["i"] * group.T["Aij"] * vectors[1]["j"] * adjoint["A"] * PHI
    assert quartic(operator, ["a[0]", "b[1]", "m[0]", "phi"]) == -0.5j


@pytest.mark.parametrize(
    ("group", "kind", "dimensions", "tensors"),
    [
        (SU(2), "adjoint", [1, 3, 5], 3),
        (SU(3), "adjoint", [1, 8, 8, 10, 10, 27], 8),
        (SU(4), "adjoint", [1, 15, 15, 20, 45, 45, 84], 9),
        (SO(2), "fundamental", [1, 1, 1, 1], 6),
        (SO(4), "fundamental", [1, 3, 3, 9], 4),
        (SO(5), "adjoint", [1, 5, 10, 14, 35, 35], 6),
        (SO(10), "fundamental", [1, 45, 54], 3),
    ],
)
def test_products_and_their_crossing(group, kind, dimensions, tensors):
    legs = (FieldRepresentation(group, kind),) * 4
    assert sorted(len(copy.vectors) for copy in copies(*legs[:2])) == dimensions
    basis = invariants(legs)
    assert len(basis.tensors) == tensors
    for indices in [(0, 0, 0, 0), (0, 1, 1, 0), (0, 1, 0, 1), (0, 0, 1, 1)]:
        crossed = basis.on_components(indices) @ crossing(legs, (0, 3, 2, 1))
        assert list(crossed) == list(basis.on_components([indices[k] for k in (0, 3, 2, 1)]))


def test_the_eigenvalues_of_two_higgs_doublets():
    """Those of Kanemura, Kubota and Takasugi, Phys. Lett. B 313 (1993) 155, times -16 pi."""
    first, second = (
        Field(name, "scalar", L.fundamental, charges={"Y": "1/2"}) for name in ("H1", "H2")
    )
    a, b, c = (x.bar["i"] * y["i"] for x, y in [(first, first), (second, second), (first, second)])
    l1, l2, l3, l4, l5 = 1, 2, 0.3, 0.7, 0.4 + 0.3j
    potential = (
        l1 * a**2 / 2
        + l2 * b**2 / 2
        + l3 * a * b
        + l4 * c * c.hc
        + l5 * c**2 / 2
        + (l5 * c**2 / 2).hc
    )
    waves = Channels(4, [first, second]).project(-potential, 1.0, 0)
    expected = [l3 + l4, l3 - l4, l3 + abs(l5), l3 - abs(l5)]
    for sign in (1, -1):
        expected += [
            l3 + 2 * l4 + 3 * sign * abs(l5),
            (3 * (l1 + l2) + sign * np.hypot(3 * (l1 - l2), 2 * (2 * l3 + l4))) / 2,
            (l1 + l2 + sign * np.hypot(l1 - l2, 2 * l4)) / 2,
            (l1 + l2 + sign * np.hypot(l1 - l2, 2 * abs(l5))) / 2,
        ]
    eigenvalues = (waves.eigenvalues(0) * -16 * np.pi).real
    assert len(eigenvalues) == 36 and set(eigenvalues.round(9)) == set(np.round(expected, 9))


def test_the_scale_of_a_four_fermion_operator():
    scale = Channels(4, [E, PHI]).unitarity_scale(-(E_CURRENT**2) / 2, 1, signature="+---")
    assert scale.energy**2 == pytest.approx(4 * np.pi)


def test_operators_print():
    assert (
        str(HIGGS[1] / 3 - I * BB)
        == "1/3 D(m, Hbar[i]) D(n, H[i]) D(m, Hbar[j]) D(n, H[j]) - I B[mn] B[mn]"
    )
    odd = Field("a_b", "scalar")
    assert (E_CURRENT * D("m", odd) * PHI).latex() == (
        r"\bar{e}_{a} \gamma_{mab} e_{b} \partial_{m} \mathrm{a\_b} \phi"
    )


def projected(operator, d=4, particle="scalar"):
    return Process(d, particle).project(operator, 1.0, 0, signature="+---")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: H["i"] * H["i"], r"in H\[i\] H\[i\], the index i is mismatched"),
        (lambda: D("I", PHI) * W["mnI"], "the index I is mismatched"),
        (lambda: G["mnA"] * W["mnA"], "mismatched"),
        (lambda: H.bar["i"] * SU(2).T["Aij"], "both called SU"),
        (lambda: h("m", "n") + h("m", "r"), "mismatched open indices"),
        (lambda: W["mn"], "takes"),
        (lambda: H * H, "takes"),
        (lambda: EPS["mmmn"], "3 times"),
        (lambda: dual(B["mn"], "mr"), "no open Lorentz"),
        (lambda: projected(D("m", PHI) * PHI**3), "the index m is open"),
        (lambda: projected(PHI**3), "has 3 fields"),
        (
            lambda: projected(LEPTON.bar["ai"] * E["a"] * H.bar["j"] * L.epsilon.bar["ij"] * PHI),
            "charge Y = -1|mismatched",
        ),
        (
            lambda: projected(E["a"] * CHARGE["ab"] * E["b"] * PHI**2),
            "not invariant: it has the charge Y = -2",
        ),
        (lambda: projected(BB_DUAL**2, 5, "photon"), "need d = 4"),
        (lambda: projected(PHI**2 * CHI**2), "name="),
        (lambda: Process(4, "photon").project(BB**2, 1.0, 0), "give signature"),
        (lambda: Channels(4, [PHI]).project(I * PHI**4, 1.0, 0), "not Hermitian"),
        (lambda: Channels(4, [PHI]).project(CHI**4, 1.0, 0), "channels lack"),
        (lambda: Field("x", "vector"), "one of"),
        (lambda: Field("x", "scalar", L.adjoint, L.fundamental), "two representations"),
        (lambda: SU(7).adjoint, "limit of 45"),
        (lambda: GAMMA["mab"] * E["a"], "mismatched"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
