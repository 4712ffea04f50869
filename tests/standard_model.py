"""Fields and operators of the Standard Model, in the signature +---."""

from pwnum.operators import GAMMA, SU, D, Field, I, dual

L, C = SU(2), SU(3)
H = Field("H", "scalar", L.fundamental, charges={"Y": "1/2"})
W, B, G = Field("W", "photon", L.adjoint), Field("B", "photon"), Field("G", "photon", C.adjoint)
E = Field("e", "right", charges={"Y": -1})
LEPTON = Field("l", "left", L.fundamental, charges={"Y": "-1/2"})
QUARK = Field("q", "left", C.fundamental, L.fundamental, charges={"Y": "1/6"})


def h(m, n):
    return D(m, H.bar["i"]) * D(n, H["i"])


def ww(first, second):
    return W[first + "I"] * W[second + "I"]


def bb(first, second):
    return B[first] * B[second]


def transverse(x, y):
    return [
        x("mn", "mn") * y("mn", "mn"),
        x("an", "mb") * y("mb", "an"),
        x("am", "mb") * y("bn", "na"),
    ]


def squared(x, y):
    return D("n", x) * D("n", y)


HIGGS = [h("m", "n") * h("n", "m"), h("m", "n") ** 2, h("m", "m") ** 2]
_WW, _BB = W["mnI"] * dual(W["mnI"], "mn"), B["mn"] * dual(B["mn"], "mn")
FOUR_W = [*transverse(ww, ww), _WW**2]
TRANSVERSE = [
    *transverse(ww, ww),
    *transverse(ww, bb),
    *transverse(bb, bb)[::2],
    _WW**2,
    _WW * _BB / 2,
]
E_CURRENT = E.bar["a"] * GAMMA["mab"] * E["b"]
L_CURRENT = LEPTON.bar["ai"] * GAMMA["mab"] * LEPTON["bi"]
ISOSPIN_CURRENT = 2 * LEPTON.bar["ai"] * GAMMA["mab"] * L.T["Iij"] * LEPTON["bj"]
HIGGS_CURRENT = I * (H.bar["i"] * D("m", H["i"]) - D("m", H.bar["i"]) * H["i"])
YUKAWA = E.bar["a"] * LEPTON["ai"]
LEPTONS = [
    squared(E_CURRENT, E_CURRENT),
    squared(E_CURRENT, L_CURRENT),
    squared(YUKAWA, YUKAWA.hc),
    squared(L_CURRENT, L_CURRENT),
    squared(ISOSPIN_CURRENT, ISOSPIN_CURRENT),
]
