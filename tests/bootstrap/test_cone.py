"""The cone of operators of dimension 8, against closed forms and against `bounds`."""

import dataclasses
import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from standard_model import (
    FOUR_W,
    HIGGS,
    LEPTON,
    LEPTONS,
    TRANSVERSE,
    B,
    E,
    H,
    W,
    bb,
    h,
    transverse,
    ww,
)
from support import DATA

import pwnum
from pwnum.bootstrap import InfeasibleError, SumRules, System, UnverifiedError
from pwnum.cli import main
from pwnum.operators import GAMMA, SU, D, Field, I, dual

slow = pytest.mark.slow
RULES = SumRules(System(4, [H, W, B, E, LEPTON]), 2)
BB, BB_DUAL = B["mn"] * B["mn"], B["mn"] * dual(B["mn"], "mn")


def cone(operators, **options):
    return RULES.cone(operators, signature="+---", **options)


def weights(facets):
    return {facet.weights for facet in facets}


def test_the_higgs_operators():
    higgs = cone(HIGGS)
    assert weights(higgs.facets()) == {(0, 1, 0), (1, 1, 0), (1, 1, 1)}
    verdict = higgs.test([-2, 1, 0])
    verdict.verify()
    assert not verdict and verdict.inequality([-2, 1, 0]) < 0 and verdict.spectrum is None
    [state] = higgs.test({"c2": 1}).spectrum  # a singlet with the coupling S D H^dagger D H
    assert state[:3] == ((), "1 Y=0", ("H(0) Hbar(0)",))
    assert state.matrix.item() == pytest.approx(2)  # 1/4 of it is in H[0] Hbar[0] -> H[1] Hbar[1]


def test_four_w_bosons():
    four_w = cone(FOUR_W)
    facets = [(0, 0, 1, 0), (0, 4, 1, 0), (0, 0, 1, 8), (8, 4, 3, 0), (12, 4, 5, 4), (4, 4, 3, 12)]
    assert weights(four_w.facets()) == set(facets) and len(four_w.rays()) == 7


@pytest.mark.parametrize(("field", "operators"), [(H, HIGGS), pytest.param(W, FOUR_W, marks=slow)])
def test_each_facet_is_a_bound_of_zero(field, operators):
    rules = SumRules(System(4, [field]), 2)
    couplings = rules.couplings(operators, signature="+---")
    for facet in rules.cone(operators, signature="+---").facets():
        combination = sum(w * c for w, c in zip(facet.weights, couplings, strict=True))
        assert rules.bounds(combination, over=rules.coefficient(2, 0))[0] == 0


@slow
@pytest.mark.parametrize(("last", "percent"), [(1, 0.680), (2, 0.463)])
def test_the_allowed_fraction_of_the_transverse_operators(last, percent):
    value, error = cone([*TRANSVERSE[:-1], TRANSVERSE[-1] * last]).fraction()
    assert error < 1e-4 and abs(value - percent / 100) < 3 * math.hypot(error, 5e-5)


def test_the_fraction_of_a_cone_with_three_facets():
    """Girard's formula for a spherical triangle."""
    normals = np.array([(0, 1, 0), (1, 1, 0), (1, 1, 1)]) / np.sqrt([[1], [2], [3]])
    angles = [np.arccos(-normals[i] @ normals[i - 1]) for i in range(3)]
    value, error = cone(HIGGS).fraction(points=10**6, solved=100)
    assert abs(value - (sum(angles) - np.pi) / (4 * np.pi)) < 2e-3 < error * 10


def leptons_are_allowed(c1, c2, c3, c4, c5):
    if max(c1, c4 + c5, c5, -c3) > 0:
        return False
    return all(x <= 0 or x * x <= 4 * c1 * (c4 + c5) for x in (c2, -c2 - c3))


def test_the_leptons_on_a_grid_that_hits_their_boundary():
    leptons, chance = cone(LEPTONS), np.random.default_rng(0)
    points = chance.integers([-3, -5, -1, -3, -2], [2, 5, 4, 2, 2], (100, 5)).tolist()
    for point in [*points, (-1, 4, 0, -4, 0), (-4, -7, 1, -2, Fraction(-1, 4))]:
        verdict = leptons.test(point)
        assert verdict.allowed == leptons_are_allowed(*point), point
        verdict.verify()
    with pytest.raises(UnverifiedError, match="curved"):
        leptons.facets()


@slow
def test_the_leptons_cone_against_bounds():
    rules = SumRules(System(4, [E, LEPTON]), 2)
    c1, c2, c3, c4, c5 = rules.couplings(LEPTONS, signature="+---")
    for facet in (-c1, -c4 - c5, -c5, c3, -c1 - c2 - c4 - c5, -c1 + 2 * (c2 + c3) - 4 * (c4 + c5)):
        assert rules.bounds(facet, over=rules.coefficient(2, 0))[0] == 0


def test_a_point_on_a_curved_boundary_is_right_or_undecided():
    leptons = cone(LEPTONS)
    for excess in (0, Fraction(1, 10**14), -Fraction(1, 10**14)):
        verdict = leptons.test([-(1009**2), 2 * 1009 * 1013 * (1 + excess), 0, -(1013**2), 0])
        assert verdict.allowed in (None, excess <= 0)
    with pytest.raises(UnverifiedError, match="undecided"):
        bool(dataclasses.replace(verdict, allowed=None))


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_photons_with_cp_violation_in_any_unit(unit):
    photons = cone([BB**2, BB_DUAL**2 * unit, BB * BB_DUAL])
    for c, allowed in [(1.9, True), (-1.9, True), (2.1, False), (-2.1, False)]:
        assert photons.test([unit, 1, c * unit]).allowed == allowed


@pytest.mark.parametrize("mixed", [0, 1])
def test_a_fermion_on_a_boson(mixed):
    """A heavy fermion's exchange is allowed, and its opposite is not."""
    vertex = [H["i"] * E["a"], GAMMA["mac"] * GAMMA["ncd"] * E["d"] * B["mn"]][mixed]
    right = [H["i"] * E["b"], GAMMA["mbc"] * GAMMA["ncd"] * E["d"] * B["mn"]][mixed]
    right = I * GAMMA["xab"] * D("x", right)
    operator = vertex.hc * (right if mixed else -D("z", D("z", right)))
    fermion = cone([operator])
    assert fermion.rays() == [(1,)]
    assert {state.exchange[0] % 1 for state in fermion.test([1]).spectrum} == {Fraction(1, 2)}


def test_other_couplings_can_be_zero_or_free():
    mixed = transverse(ww, bb) + TRANSVERSE[-1:]
    assert not cone(mixed).test([1, 0, 0, 0])
    assert cone(mixed, others="free").test([1, 0, 0, 0])
    listed = cone(mixed, free=[*FOUR_W, *transverse(bb, bb)[::2]])
    assert weights(listed.facets()) == weights(cone(mixed, others="free").facets()) != set()
    assert weights(cone(HIGGS[:2], free=HIGGS[2:]).facets()) == {(0, 1), (1, 1)}
    with pytest.raises(ValueError, match="1 further terms"):
        cone(HIGGS[:2], others="free")


def test_an_operator_with_no_forward_limit_is_free():
    phi = Field("phi", "scalar")
    rules = SumRules(System(4, [phi, B]), 2)
    kinetic = D("m", phi) * D("m", phi)
    operators = [kinetic * BB, D("m", phi) * D("n", phi) * B["mr"] * B["nr"]]
    free = rules.cone(operators[:1], signature="+---", free=[kinetic**2, BB**2, BB_DUAL**2])
    assert sorted(free.rays()) == [(-1,), (1,)] and free.facets() == []
    flipped = [rules.cone(operators[1:], signature=s).rays() for s in ("+---", "-+++")]
    assert flipped[0] == [tuple(-x for x in ray) for ray in flipped[1]] != []


def test_a_slice():
    region = cone(LEPTONS).slice("c0", "c1", at={"c3": -1}, limits=(-2, 2))
    assert region.contains((-0.25, 0.99)) and not region.contains((-0.25, 1.02))
    assert region.contains((-0.25, -0.99)) and not region.contains((0.01, 0))
    with pytest.raises(InfeasibleError):
        cone(LEPTONS).slice("c0", "c1", at={"c3": 1})


@pytest.mark.parametrize("point", [(-1, 1, 1, -1, -1), (-1, 3, 0, -1, "-1/3")])
def test_a_verdict_in_a_file(point, tmp_path, capsys):
    verdict = pickle.loads(pickle.dumps(cone(LEPTONS))).test(point)
    pwnum.save(tmp_path / "verdict.json", verdict)
    assert main(["verify", str(tmp_path / "verdict.json")]) == 0
    assert str(verdict) in capsys.readouterr().out
    stored = json.loads((tmp_path / "verdict.json").read_text())
    stored["point"][1] = "100" if verdict else "0"
    (tmp_path / "other.json").write_text(json.dumps(stored))
    assert main(["verify", str(tmp_path / "other.json")]) == 1


def test_stored_verdicts_of_version_1():
    for name, allowed in [("allowed", True), ("excluded", False)]:
        verdict = pwnum.load(DATA / f"verdict_{name}_v1.json")
        verdict.verify()
        assert verdict.allowed == allowed


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RULES.cone(HIGGS), "signature"),
        (
            lambda: cone([*HIGGS, HIGGS[0] - 2 * HIGGS[2]]),
            r"dependent: D\(m, Hbar.* is a combination",
        ),
        (lambda: cone([D("m", D("m", H.bar["i"])) * H["i"] * h("n", "n")]), "vanishes"),
        (lambda: cone([I * HIGGS[0]]), "not Hermitian"),
        (lambda: cone([H.bar["i"] * H["i"] * h("m", "m")]), "dimension 6"),
        (lambda: cone(HIGGS).test([1, 2]), "one number for each"),
        (lambda: cone(HIGGS).test([1, 2, math.nan]), "finite"),
        (lambda: cone(HIGGS).test({"c7": 1}), "none of"),
        (lambda: SumRules(System(4, [H]), 2, gaps={0: 2}).cone(HIGGS), "gaps"),
        (lambda: SumRules(System(5, [H]), 2).cone(HIGGS), "d = 4"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_gluons_cone_has_facets_although_duality_makes_its_centre_special():
    """Five colour projectors and three helicity structures give 15 rays, with this hull."""
    colour = SU(3)
    gluon = Field("G", "photon", colour.adjoint)

    def even(a, b):
        return gluon["mn" + a] * gluon["mn" + b]

    def odd(a, b):
        return gluon["mn" + a] * dual(gluon["mn" + b], "mn")

    operators = [pair(*indices) ** 2 for indices in ("AA", "AB") for pair in (even, odd)]
    operators += [(colour.d["ABE"] * pair("A", "B")) ** 2 for pair in (even, odd)]
    facets = weights(SumRules(System(4, [gluon]), 2).cone(operators, signature="+---").facets())
    assert len(facets) == 40 and {(0, 0, 3, 15, 5, 13), (42, 120, 42, 39, 14, 40)} <= facets


def test_a_mixed_term_without_its_elastic_partner_is_excluded():
    """H B -> H B vanishes, so H B -> H W must."""
    triplet = D("m", H.bar["i"]) * H.representations[0].group.T["Iij"] * D("n", H["j"]) * 2
    operators = [
        h("m", "n") * W["mrI"] * W["nrI"],
        triplet * (B["mr"] * W["nrI"] + B["nr"] * W["mrI"]),
        h("m", "n") ** 2,
        (W["mnA"] * W["mnA"]) ** 2,
        BB**2,
        (B["mn"] * dual(W["mnI"], "mn")) ** 2,
    ]
    assert cone(operators).test([-1, 1, 1, 1, 1, 1]).allowed is False


def test_a_cone_that_lies_in_a_plane_names_it():
    photons = cone([BB**2, BB * BB_DUAL])
    assert photons.test([1, 1]).allowed is False
    with pytest.raises(UnverifiedError, match="lies in the plane c1 = 0"):
        photons.facets()


def test_a_slice_refuses_terms_that_floats_cannot_resolve():
    assert cone(HIGGS).slice("c0", "c2", at={"c1": 1e-6}).contains((0.5, 0.5))
    with pytest.raises(ValueError, match="term of c1"):
        cone(HIGGS).slice("c0", "c2", at={"c1": 1e-9})


def test_an_inequality_takes_the_points_that_test_takes():
    inequality = cone(HIGGS).test({"c0": -2, "c1": 1}).inequality
    assert inequality({"c0": -2, "c1": 1}) == -1 and inequality(["-1/3", 0, 0]) == Fraction(-1, 3)
