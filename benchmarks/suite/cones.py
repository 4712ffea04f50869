"""Positivity cones of the Standard Model's fields, each in a new process on one core."""

import functools
import itertools
import time
from pathlib import Path

import numpy as np

from pwnum.bootstrap import SumRules, System
from pwnum.operators import GAMMA, SU, D, Field, I, dual

from .measure import python

L, C = SU(2), SU(3)
H = Field("H", "scalar", L.fundamental, charges={"Y": "1/2"})
W, B, G = Field("W", "photon", L.adjoint), Field("B", "photon"), Field("G", "photon", C.adjoint)
FERMIONS = [
    Field("q", "left", C.fundamental, L.fundamental, charges={"Y": "1/6"}),
    Field("u", "right", C.fundamental, charges={"Y": "2/3"}),
    Field("d", "right", C.fundamental, charges={"Y": "-1/3"}),
    Field("l", "left", L.fundamental, charges={"Y": "-1/2"}),
    Field("e", "right", charges={"Y": -1}),
]
#: For each job, its goals in seconds of set-up, GB, and seconds for a point.
GOALS = {"The 22 operators of H, W and B": (10, None, 0.05), "One generation": (60, 2, None)}


def _h(m, n):
    return D(m, H.bar["i"]) * D(n, H["i"])


def _pair(field, first, second):
    index = "A" * len(field.representations)
    return field[first + index] * field[second + index]


def _transverse(x, y):
    patterns = [("mn", "mn", "rs", "rs"), ("an", "mb", "mb", "an"), ("am", "mb", "bn", "na")]
    operators = [_pair(x, a, b) * _pair(y, c, d) for a, b, c, d in patterns]
    return operators[:: 2 if x == y == B else 1]


def electroweak_operators():
    """Those that conserve CP."""
    triplet = D("m", H.bar["i"]) * L.T["Iij"] * D("n", H["j"])
    w_dual, b_dual = dual(W["nrK"], "nr"), dual(B["nr"], "nr")
    ww_dual = W["nrK"] * w_dual
    operators = [_h("m", "n") * _h("n", "m"), _h("m", "n") ** 2, _h("m", "m") ** 2]
    for field in (W, B):
        operators += [
            _pair(field, "mn", "mn") * _h("r", "r"),
            _pair(field, "mn", "nr") * _h("r", "m"),
        ]
    mixed = [
        D("r", H.bar["i"]) * L.T["Iij"] * D("r", H["j"]) * W["mnI"] * B["mn"],
        triplet * W["mrI"] * B["nr"],
        I * triplet * L.f["IJK"] * W["mrJ"] * W["nrK"],
        triplet * L.f["IJK"] * W["mrJ"] * w_dual,
        I * triplet * W["mrI"] * b_dual,
    ]
    operators += [operator + operator.hc for operator in mixed]
    operators += [*_transverse(W, W), *_transverse(W, B), *_transverse(B, B)]
    return [*operators, ww_dual**2, ww_dual * (B["nr"] * b_dual)]


def _bilinear(field, derivative=""):
    flavours = "ij"[: len(field.representations)]
    right = D(derivative, field["b" + flavours]) if derivative else field["b" + flavours]
    return field.bar["a" + flavours] * GAMMA["mab"] * right


def generation_operators():
    """Beside the electroweak ones, at least one for each two fields."""
    operators = [
        *electroweak_operators(),
        *_transverse(G, G),
        *_transverse(G, W),
        *_transverse(G, B),
    ]
    operators.append(_pair(G, "mn", "nr") * _h("r", "m"))
    for first, second in itertools.combinations_with_replacement(FERMIONS, 2):
        operators.append(D("n", _bilinear(first)) * D("n", _bilinear(second)))
    stresses = [_h("m", "n") + _h("n", "m"), *(_pair(field, "mr", "nr") for field in (W, B, G))]
    for field, stress in itertools.product(FERMIONS, stresses):
        operator = I * _bilinear(field, "n") * stress
        operators.append(operator + operator.hc)
    return operators


def _job(name):
    """The set-up includes the first excluded point, which prepares the inequalities."""
    start = time.perf_counter()
    is_whole = name == "One generation"
    operators = generation_operators() if is_whole else electroweak_operators()
    rules = SumRules(System(4, [H, W, B, *[G, *FERMIONS] * is_whole]), 2)
    cone = rules.cone(operators, signature="+---")
    points = np.random.default_rng(0).normal(size=(1 if is_whole else 40, len(operators)))
    assert not cone.test(points[0])
    ready = time.perf_counter()
    for point in points:
        assert cone.test(point).allowed is not None
    each = (time.perf_counter() - ready) / len(points)
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    print(ready - start, peak / 1e6, each)


@functools.cache
def _run(name):
    folder = str(Path(__file__).parents[1])
    code = (
        f"import sys; sys.path.insert(0, {folder!r}); from suite.cones import _job; _job({name!r})"
    )
    return python("-c", code, OPENBLAS_NUM_THREADS=1, NUMBA_NUM_THREADS=1).split()


def job(name, field):
    return float(_run(name)[field])
