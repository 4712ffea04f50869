"""Bounds from `SumRules`, against closed forms, known theories and SDPB.

Other numbers are regression values.
"""

import math

import numpy as np
import pytest
from amplitudes import field_strengths, symmetrised, trace
from support import needs_sdpb, run_python

from pwnum import Process
from pwnum.bootstrap import SumRules

slow = pytest.mark.slow


def ratio(rules, top, signs, **options):
    """Over the forward coefficient of ++ -> ++, or of the average."""
    over = rules.coefficient(rules.subtractions, 0, signs and "++++")
    return rules.bounds(rules.coefficient(*top, signs), over=over, **options)


def near(*values):
    return pytest.approx(values, abs=1e-4)


@pytest.mark.parametrize(
    ("d", "order", "least", "flipped", "greatest"),
    [
        (4, 4, -1, (-1.604937, 1.604937), 1.5),
        (5, 4, -5 / 7, (-1.291057, 1.452457), 1.10782),
        (6, 4, -0.598780, (-1.150998, 1.384883), 1.03227),
        (10, 4, -0.453300, (-0.935812, 1.279391), 0.85640),
        pytest.param(6, 6, -0.596330, None, 1.02391, marks=slow),
        pytest.param(10, 6, -0.451140, (-0.906079, 1.262982), None, marks=slow),
    ],
)
def test_photons(d, order, least, flipped, greatest):
    rules = SumRules(Process(d, "photon"), order)
    assert ratio(rules, (3, 0), "++++") == near(least, 1)
    assert ratio(rules, (2, 0), "++--") == near(-2, 2)
    assert not flipped or ratio(rules, (2, 1), "+++-") == near(*flipped)
    assert not greatest or ratio(rules, (2, 1), None) == near(-1.5, greatest)


@pytest.mark.parametrize("d", [5, 6, 7, 10, 26])
def test_photons_at_order_three(d):
    assert ratio(SumRules(Process(d, "photon"), 3), (3, 0), "++++") == near(-d / (3 * d - 8), 1)


@slow
def test_photons_at_order_ten():
    low, high = ratio(SumRules(Process(10, "photon"), 10), (3, 0), "++++")
    assert -0.45114 < low < -0.45 and high == pytest.approx(1, abs=1e-5)


def test_gravitons_in_four_dimensions():
    rules = SumRules(Process(4, "graviton"), 6, 4)
    assert rules.null_counts == {4: 0, 5: 1, 6: 1}
    assert ratio(rules, (4, 1), None) == near(-2.5, 2.5)


@slow
def test_gravitons_in_ten_dimensions():
    rules = SumRules(Process(10, "graviton"), 6, 4)
    assert rules.null_counts == {4: 0, 5: 2, 6: 9}
    assert ratio(rules, (5, 0), "++++") == near(-0.871617, 1)
    assert ratio(rules, (4, 1), None) == near(-2.5, 2.844853)
    # That end is approached as 1/J^2. The regression value is the one for J <= 151.
    cut = SumRules(rules.process, 6, 4, gaps=lambda pi: 1 if sum(pi[:1]) <= 151 else math.inf)
    assert ratio(cut, (4, 1), None)[1] == pytest.approx(2.844684, abs=2e-6)


@pytest.mark.parametrize(
    ("d", "counts"), [(4, [0, 1, 4, 5, 6]), (6, [0, 2, 5, 7, 9]), (10, [0, 2, 5, 7, 9])]
)
def test_null_counts(d, counts):
    assert list(SumRules(Process(d, "photon"), 6).null_counts.values()) == counts


@pytest.mark.parametrize(
    ("d", "order", "kappa"), [(4, 4, 10.6124872), (4, 8, 10.349203), (10, 8, 7.0499)]
)
def test_scalars(d, order, kappa):
    assert ratio(SumRules(Process(d, "scalar"), order), (2, 1), None) == near(-1.5, kappa / 2)


@needs_sdpb
@pytest.mark.parametrize(
    ("d", "name", "signs", "expected"),
    [
        (4, "scalar", None, (-1.5, 5.306244)),
        pytest.param(5, "photon", "+++-", (-1.291057, 1.452457), marks=slow),
    ],
)
def test_through_sdpb(d, name, signs, expected):
    assert ratio(SumRules(Process(d, name), 4), (2, 1), signs, solver="sdpb") == near(*expected)


def _single(p, e):
    return trace(*field_strengths(p, e))


def _double(p, e):
    f = field_strengths(p, e)
    return trace(f[0], f[1]) * trace(f[2], f[3])


def _dual(p, e):
    f = field_strengths(p, e)
    return np.linalg.det(np.concatenate([p[..., :2, :], e[..., :2, :]], axis=-2)) * trace(
        f[2], f[3]
    )


def test_a_users_own_basis():
    """In d = 4, L = a (F^2)^2 + b (F F~)^2 + c F^2 F F~ needs a, b >= 0 and c^2 <= 4 a b."""
    rules = SumRules(Process(4, "photon"), 3)
    single, double, dual = map(symmetrised, (_single, _double, _dual))
    a, b, c = rules.couplings(
        [double, lambda p, e: 4 * single(p, e) - 2 * double(p, e), lambda p, e: 2 * dual(p, e)]
    )
    assert rules.bounds(a, over=a + b) == near(0, 1)
    assert rules.bounds(c, over=a + b) == near(-1, 1)
    with pytest.raises(ValueError, match="not positive on every"):
        rules.bounds(b, over=a)
    with pytest.raises(ValueError, match="needs a basis"):
        rules.couplings([double])


def test_an_imaginary_part_violates_parity():
    rules = SumRules(Process(4, "photon"), 4)
    flip, g2 = (rules.coefficient(2, 0, signs) for signs in ("++--", "++++"))
    assert rules.bounds(flip.imag, over=g2) == near(-2, 2)
    assert rules.bounds(flip.real + flip.imag, over=g2) == near(-(8**0.5), 8**0.5)


@slow
def test_a_parity_odd_coupling_in_six_dimensions():
    process = Process(6, "photon")
    rules = SumRules(process, 6)
    [odd] = rules.couplings(process.contact_terms(12)[-1:])
    low, high = rules.bounds(odd, over=rules.coefficient(2, 0))
    assert high > 1e-3 and low == pytest.approx(-high, rel=1e-4)


def test_gaps_and_the_spectrum():
    process = Process(4, "scalar")
    rules = SumRules(process, 4)
    g2, g3 = rules.coefficient(2, 0), rules.coefficient(2, 1)
    assert SumRules(process, 4, gaps=lambda pi: 2).bounds(g3, over=g2) == near(
        -1.5 / 4, 5.306244 / 4
    )
    assert SumRules(process, 4, gaps={2: math.inf}).bounds(g3, over=g2) == near(-1.5, 0)
    states = rules.spectrum(g3, over=g2, upper=True)
    shares, masses, casimirs = np.array(
        [(one.share, one.mass**2, sum(j * (j + 1) for j in one.exchange)) for one in states]
    ).T
    assert (
        shares.sum(),
        shares @ ((casimirs - 1.5) / masses),
        shares @ (casimirs * (casimirs - 8) / masses**2),
    ) == pytest.approx((1, 5.306244, 0), abs=1e-6)
    assert float(rules.program(g3, over=g2, upper=True).solve().objective) == pytest.approx(
        -5.306244
    )


def test_what_cannot_be_bounded_says_so():
    rules = SumRules(Process(4, "scalar"), 3)
    assert ratio(rules, (2, 1), None) == near(-1.5, math.inf)
    with pytest.raises(ValueError, match="no sum rule reaches"):
        ratio(rules, (0, 0), None)
    with pytest.raises(ValueError, match="beyond order = 3"):
        rules.coefficient(4, 0)
    odd = SumRules(Process(4, "scalar"), 6, 3)  # its lowest rules cancel at large spin
    assert odd.bounds(odd.coefficient(4, 1), over=odd.coefficient(4, 0)) == near(-2.5, math.inf)
    photons = SumRules(Process(7, "photon"), 3)
    normal = photons.coefficient(2, 0, [[0, 0, 1, 0, 0, 0]] * 4)
    with pytest.raises(ValueError, match="not positive on every"):
        photons.bounds(photons.coefficient(2, 1), over=normal)
    with pytest.raises(ValueError, match=r"sqrt\(stu\)"):
        photons.couplings(photons.process.contact_terms(3))
    gravitons = SumRules(Process(4, "graviton"), 5)
    with pytest.raises(ValueError, match="subtractions = 4"):
        gravitons.bounds(gravitons.coefficient(4, 1), over=gravitons.coefficient(4, 0))
    with pytest.raises(ValueError, match="identical"):
        SumRules(Process(4, ["photon", "scalar"] * 2), 4)
    with pytest.raises(ValueError, match="not exchanged"):
        SumRules(Process(4, "scalar"), 4, gaps={1: 2})


@pytest.mark.parametrize(
    ("call", "options", "error", "message"),
    [
        ("bounds", {"points": [0]}, TypeError, "bounds has no option points=; it takes .* digits"),
        ("spectrum", {"sover": "sdpb"}, TypeError, "spectrum has no option sover="),
        ("program", {"over": 1}, TypeError, "over must be a coupling"),
    ],
)
def test_an_option_that_a_call_lacks(call, options, error, message):
    rules = SumRules(Process(4, "scalar"), 4)
    with pytest.raises(error, match=message):
        getattr(rules, call)(rules.coefficient(2, 1), **{"over": rules.coefficient(2, 0)} | options)


@pytest.mark.slow
def test_ctrl_c_ends_a_long_bound_and_its_workers():
    code = """
        import os, signal, threading, psutil
        from pwnum import Process
        from pwnum.bootstrap import SumRules
        signal.signal(signal.SIGINT, signal.default_int_handler)
        rules = SumRules(Process(4, "scalar"), 30)
        threading.Timer(3, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            rules.bounds(rules.coefficient(2, 1), over=rules.coefficient(2, 0))
        except KeyboardInterrupt:
            print(sum("popen_loky" in str(p.cmdline()) for p in psutil.Process().children()))
    """
    assert run_python(code).strip() == "0"


@pytest.mark.slow
def test_a_long_bound_on_several_cores():
    rules = SumRules(Process(4, "scalar"), 24)
    ends = rules.bounds(rules.coefficient(2, 1), over=rules.coefficient(2, 0), digits=4)
    assert [float(end) for end in ends] == pytest.approx([-1.5, 5.17314], rel=2e-4)
