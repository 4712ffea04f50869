"""Sum rules for fields with their own representations, against tree exchanges."""

import itertools
import pickle

import numpy as np
import pytest
import sympy
from standard_model import (
    E_CURRENT,
    HIGGS,
    HIGGS_CURRENT,
    LEPTON,
    QUARK,
    YUKAWA,
    B,
    C,
    E,
    G,
    H,
    L,
    W,
)

import pwnum
from pwnum import Particle, Process, mandelstam
from pwnum.bootstrap import Charges, Gravity, Light, Orthogonal, RhoAnsatz, SumRules, System
from pwnum.operators import GAMMA, SO, SU, D, Field, I

slow = pytest.mark.slow
PHI, CHI = Field("phi", "scalar"), Field("chi", "scalar")


def propagated(left, right, highest):
    """left right / (1 + box), in the signature +---, as a list of its first terms."""
    terms = []
    for _ in range(highest + 1):
        terms.append(left * right)
        right = -D("z", D("z", right))
    return terms


def slashed(spinor):
    """From the index b to the index a."""
    return I * GAMMA["xab"] * D("x", spinor)


def dipole(index):
    return GAMMA[f"m{index}c"] * GAMMA["ncd"] * E["d"] * B["mn"]


TRIPLET = H.bar["i"] * L.T["Iij"] * H["j"]
CURRENT = HIGGS_CURRENT + 2 * E_CURRENT
DIQUARK = (
    C.epsilon["rst"] * L.epsilon["ij"] * QUARK["asi"] * pwnum.operators.CHARGE["ab"] * QUARK["btj"]
)
#: The fields; the heavy state's spin and flavour; and the terms that its exchange leaves.
EXCHANGES = {
    "a scalar triplet": ([H], 0, "3 Y=0", propagated(TRIPLET, TRIPLET, 4)[2:]),
    "a scalar doublet": ([E, LEPTON], 0, "2 Y=1/2", propagated(YUKAWA.hc, YUKAWA, 3)[1:]),
    "a diquark": ([QUARK], 0, "3bar 1 Y=1/3", propagated(DIQUARK.hc, DIQUARK, 3)[1:]),
    "a fermion": (
        [H, E],
        "1/2",
        "2 Y=1/2",
        propagated((H["i"] * E["a"]).hc, slashed(H["i"] * E["b"]), 3)[1:],
    ),
    "a fermion with a dipole": (
        [B, E],
        "1/2",
        "Y=1",
        propagated(dipole("a").hc, slashed(dipole("b")), 2),
    ),
    "a vector": ([H, E], 1, "1 Y=0", propagated(-CURRENT, CURRENT, 3)[1:]),
}


def state_name(system, name, flavour):
    multiplet = system.multiplets[system.names.index(name)]
    indices = np.unravel_index(flavour, [r.dimension for r in multiplet.representations])
    stem = multiplet.field.name if multiplet.helicity else name
    return stem + f"[{','.join(map(str, indices))}]" * bool(indices)


def taylor_coefficients(rules, operator, count):
    """Some couplings of orders 2 to 4 and their values, from the operator's formulas."""
    system, chance = rules.system, np.random.default_rng(1)
    s, t, x = sympy.symbols("s t x", positive=True)
    components = list(dict.fromkeys((c.fields, c.polarisations) for c in system.components))
    for _ in range(100 * count):
        fields, letters = components[chance.integers(len(components))]
        sizes = [
            np.prod([r.dimension for r in system.multiplets[system.names.index(f)].representations])
            for f in fields
        ]
        flavour = [int(chance.integers(size)) for size in sizes]
        if not system.symmetry.values(
            system.quadruple(fields), flavour if max(sizes) > 1 else None
        ).any():
            continue
        letters = letters or "0000"
        states = [state_name(system, *pair) for pair in zip(fields, flavour, strict=True)]
        formula = operator.helicity_amplitude(letters, states, signature="+---")
        formula = formula.subs({"s": s, "t": -x}, simultaneous=True)
        sines, cosines = system.frame.half_angles(system.ranks(system.quadruple(fields)), "")
        formula /= sympy.sqrt(x / s) ** sines * (sympy.sqrt(s - x) / sympy.sqrt(s)) ** cosines
        formula = sympy.expand(sympy.simplify(formula).subs(x, -t))
        if not formula.is_polynomial(s, t):
            continue
        for k, j in [(2, 0), (2, 1), (3, 0), (3, 1), (2, 2), (4, 0)]:
            coupling = rules.coefficient(k, j, letters, fields, flavour if max(sizes) > 1 else None)
            try:
                coupling.on(*rules.some_state)
            except ValueError:  # no rule reaches it
                continue
            yield coupling, complex(formula.coeff(s, k).coeff(t, j)).real
        if not (count := count - 1):
            return


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[slow] * (name != "a fermion")) for name in EXCHANGES]
)
def test_a_tree_exchange_is_one_heavy_state(name):
    fields, spin, flavour, terms = EXCHANGES[name]
    rules = SumRules(System(4, fields), 4)
    rules.some_state = spin, 1, None, flavour
    couplings, values = zip(*taylor_coefficients(rules, sum(terms), 12), strict=True)
    sides = np.array([coupling.on(*rules.some_state).T.ravel() for coupling in couplings])
    residue = np.linalg.lstsq(sides, values, rcond=None)[0]
    assert np.count_nonzero(values) > 2 * len(residue)
    assert np.allclose(sides @ residue, values, rtol=0, atol=1e-9)
    residue = residue.reshape(int(len(residue) ** 0.5), -1)
    assert np.linalg.eigvalsh(residue).min() > -1e-9
    for null in itertools.chain(*map(rules.null_constraints, (2, 3, 4))):
        assert abs(np.trace(residue @ null(*rules.some_state))) < 1e-9


@slow
@pytest.mark.parametrize("name", ["a scalar doublet", "a fermion", "a vector"])
def test_a_tree_exchange_is_inside_the_bounds(name, tmp_path):
    fields, _, _, terms = EXCHANGES[name]
    rules = SumRules(System(4, fields), 4)
    g2 = rules.coefficient(2, 0)
    g3 = rules.coefficient(3, 0, fields=["e", rules.system.names[0]] * 2) + rules.coefficient(2, 1)
    ratio = g3.of(terms[1], signature="+---") / g2.of(terms[0], signature="+---")
    low, high = rules.bounds(g3, over=g2)
    assert -20 < low <= ratio <= high < 50
    pwnum.save(tmp_path / "bound.json", rules.certificate(g3, over=g2, upper=True))
    pwnum.load(tmp_path / "bound.json").verify()


def test_a_light_fermion_can_be_everything_and_gaps_can_name_it():
    state = Light("1/2", 0.5)
    rules = SumRules(System(4, [PHI, E]), 3, light=[state], gaps={"3/2": 2})
    g2 = rules.coefficient(2, 0)
    certificate = rules.certificate(rules.residue(state), over=g2, upper=True)
    certificate.verify()
    assert float(certificate.bound) == pytest.approx(1 / g2.on("1/2", 0.5).item())
    assert rules.bounds(rules.share(g2, ["1/2"]), over=g2) == (0, 1)


@pytest.mark.parametrize("d", [4, 6])
def test_a_vector_of_so3_is_one_of_o3(d):
    fields, flavours = System(d, [Field("pi", "scalar", SO(3).fundamental)]), Orthogonal(3)
    ends = []
    for system in (fields, System(d, {"pi": "scalar"}, flavours)):
        rules = SumRules(system, 4)
        ends.append(
            rules.bounds(
                rules.coefficient(2, 1, flavour=(0, 0, 1, 1)), over=rules.coefficient(2, 0)
            )
        )
    assert ends[0] == pytest.approx(ends[1], rel=1e-9)


def test_a_charged_scalar_is_a_vector_of_o2_with_full_unitarity():
    ends = []
    for system in (
        System(4, [Field("phi", "scalar", charges={"Q": 1})]),
        System(4, {"phi": "scalar"}, Orthogonal(2)),
    ):
        rules = SumRules(system, 4, full_unitarity=True)
        ends.append(rules.bounds(rules.coefficient(2, 0))[1])
    assert ends[0] == pytest.approx(ends[1], rel=2e-5)


def test_a_weyl_field_with_no_charge_is_a_majorana_particle():
    ends = []
    for system in (System(4, [Field("n", "left")]), System(4, {"n": Particle("1/2")})):
        rules = SumRules(system, 4)
        ends.append(rules.bounds(rules.coefficient(2, 1), over=rules.coefficient(2, 0)))
    assert ends[0] == pytest.approx(ends[1], rel=1e-9)


def test_the_tutorials_lagrangian_in_both_signatures():
    kinetic = D("m", PHI) * D("m", PHI)
    second = D("m", D("n", PHI)) * D("m", D("n", PHI))
    for d, (signature, sign) in itertools.product((4, 7), [("-+++", 1), ("+---", -1)]):
        rules = SumRules(Process(d, "scalar"), 4)
        g2, g3 = rules.couplings([kinetic**2 / 2, sign * second * kinetic / 3], signature=signature)
        stu = mandelstam(lambda s, t, u: 5 * s * t * u + s * s + t * t + u * u)
        assert (g2.of(stu), g3.of(stu)) == pytest.approx((1, 5))
        assert rules.bounds(g3, over=g2)[1] == 3


def test_a_function_with_flavours_is_the_operator():
    """(D H^dagger D H)^2 gives s^2 / 2 for H[0] Hbar[0] -> H[1] Hbar[1]."""
    rules = SumRules(System(4, [H]), 2)
    process = ("H", "Hbar", "H", "Hbar")
    amplitude = {(process, (0, 0, 1, 1)): mandelstam(lambda s, t, u: s * s / 2)}
    couplings = rules.couplings(HIGGS, signature="+---")
    assert [g.of(amplitude) for g in couplings] == pytest.approx([0, 0, 1], abs=1e-9)


def test_a_z2_beside_the_groups():
    system = System(4, [PHI, CHI], Charges({"phi": 1, "chi": 0}))
    assert pickle.loads(pickle.dumps(system)).components == system.components
    with pytest.raises(ValueError, match="not invariant under Charges"):
        SumRules(system, 2).couplings([PHI * CHI**3])


def test_the_exchanges_of_two_gluons():
    system = System(4, [G])
    assert {name: len(vertices) for name, vertices in system.sectors.items()} == {
        "1": 1,
        "8": 2,
        "27": 1,
        "10": 1,
    }
    assert len(system.symmetry.tensors((0, 0, 0, 0))) == 8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: System(4, [H, Field("V", "photon", SU(2).adjoint)]), "both called SU"),
        (lambda: System(4, [H, H]), "both called H"),
        (lambda: System(5, [E]), "needs d = 4"),
        (lambda: System(4, [E], parity=True), "Weyl"),
        (lambda: System(4, [H], Orthogonal(2)), "must be Charges"),
        (lambda: System(4, [H, W, B, G, QUARK]).components, "limit of 1200"),
        (lambda: SumRules(System(5, [H]), 4, gravity=Gravity()), "representations"),
        (lambda: RhoAnsatz(System(4, [W]), 2), "."),
        (lambda: SumRules(System(4, [E]), 2).coefficient(2, 0, "----", ["e"] * 4), "lack"),
        (
            lambda: SumRules(System(4, [H]), 2).coefficient(2, 0, None, ["H"] * 4, (0, 0, 0, 2)),
            "none at 2",
        ),
        (lambda: SumRules(System(4, [W]), 2).couplings(HIGGS, signature="+---"), "system lacks"),
        (lambda: SumRules(Process(4, "scalar"), 2).couplings(HIGGS, signature="+---"), "no field"),
        (lambda: SumRules(System(4, [H]), 2).couplings(HIGGS[:2], signature="+---"), "basis"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
