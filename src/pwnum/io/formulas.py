"""Every wave of a process as a formula, in JSON or for Mathematica. docs/formats.md defines
both.
"""

import json
import math
from fractions import Fraction
from typing import TypedDict

import numpy as np

from pwnum import store
from pwnum.io.descriptions import describe_label, describe_process, describe_vertex
from pwnum.irreps.labels import Label
from pwnum.scattering.exchanges.vertex_pairs import VertexPair, all_vertex_pairs
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.support.progress import progress
from pwnum.support.version import __version__
from pwnum.tables import records, shipped
from pwnum.tables.bivariate import Bivariate
from pwnum.tables.form import Form, wave_shape
from pwnum.tables.half_angles import in_half_angles
from pwnum.tables.records import Quotient

FORMAT = "pwnum-formulas"
JSON_VERSION = 1
MATHEMATICA_VERSION = 2
#: The labels of a symbolic d are those of this one, where no row is the last.
GENERIC_DIMENSION = 20
FORMULA = (
    "F = sum over parts of i^imaginary sign sqrt(square prod binomial(n + top, k)) u^(a/2) v^(b/2) "
    "(A G(n, alpha, beta) + B 2 n u v G(n - 1, alpha + 1, beta + 1) / (alpha + 1)), with "
    "n = J - lowest, u = sin(theta/2)^2, v = cos(theta/2)^2, and G the Jacobi polynomial at "
    "cos(theta) over its value at 1. A and B are sum_(i, k) numerator[i][k] u^i v^(I - i) n^k over "
    "their denominator, where I is the last i. Each innermost list is a polynomial in d."
)
_Labels = tuple[Label, Label, Label, Label]


class _Ratio(TypedDict):
    numerator: list[object]
    denominator: list[int]


class _Part(TypedDict):
    imaginary: int
    sign: int
    square: _Ratio
    binomials: list[tuple[list[float], int]]
    a: int
    b: int
    lowest: float
    alpha: list[float]
    beta: list[float]
    A: _Ratio
    B: _Ratio


def _in_half_angles(terms: dict[tuple[int, ...], int], denominator: list[int]) -> _Ratio:
    """From powers of (cos(theta), n, d). These do not cancel near either pole, as those would."""
    shape = [1 + max((key[axis] for key in terms), default=0) for axis in range(3)]
    numerator = np.zeros(shape, object)
    for (power, k, m), c in terms.items():
        numerator[:, k, m] += c * np.array(in_half_angles(power, shape[0] - 1), object)
    return {"numerator": numerator.tolist(), "denominator": denominator}


def _from_fractions(polynomial: Bivariate) -> _Ratio:
    common = math.lcm(*(Fraction(c).denominator for c in polynomial.terms.values()))
    return _in_half_angles(
        {(*key, 0): int(c * common) for key, c in polynomial.terms.items()}, [common]
    )


def _from_stored(stored: Quotient) -> _Ratio:
    terms: dict[tuple[int, ...], int] = {
        (power, k, m): c
        for power, by_n in enumerate(stored[0])
        for k, by_d in enumerate(by_n)
        for m, c in enumerate(by_d)
        if c
    }
    return _in_half_angles(terms, list(stored[1]))


def _concrete_part(form: Form) -> _Part:
    shape = form.shape
    square = abs(form.signed_square)
    return {
        "imaginary": int(shape.imaginary),
        "sign": 1 if form.signed_square > 0 else -1,
        "square": {"numerator": [square.numerator], "denominator": [square.denominator]},
        "binomials": [([top], k) for top, k in shape.binomials],
        "a": shape.a,
        "b": shape.b,
        "lowest": float(shape.lowest),
        "alpha": [float(shape.alpha)],
        "beta": [float(shape.beta)],
        "A": _from_fractions(form.on_g),
        "B": _from_fractions(form.on_h),
    }


def _generic_part(rows: Label, rho: Label, sigma: Label, mu: Label) -> _Part:
    d = GENERIC_DIMENSION
    shipped.require_generic(d, rho, sigma, "a symbolic d")
    part = store.generic_record(rho, sigma, rows, mu)["real"]
    here, there = (wave_shape(dimension, rho, sigma, imaginary=False) for dimension in (d, d + 2))
    slopes = [
        (far - top) // 2 for (top, _), (far, _) in zip(here.binomials, there.binomials, strict=True)
    ]
    sign = 1 if records.number(part["square"], d) > 0 else -1
    return {
        "imaginary": 0,
        "sign": sign * store.stored_sign(rho, sigma),
        "square": {
            "numerator": [sign * c for c in part["square"][0]],
            "denominator": list(part["square"][1]),
        },
        "binomials": [
            ([top - slope * d, slope], k)
            for (top, k), slope in zip(here.binomials, slopes, strict=True)
        ],
        "a": here.a,
        "b": here.b,
        "lowest": float(here.lowest),
        "alpha": [float(here.lowest) - 2, 0.5],
        "beta": [float(here.lowest) - 2, 0.5],
        "A": _from_stored(part["A"]),
        "B": _from_stored(part["B"]),
    }


def _components(pair: VertexPair) -> list[tuple[_Labels, int]]:
    return [
        ((pair.rows, one.rho, one.sigma, mu), sign)
        for one, sign in pair.parts
        for mu in one.components
    ]


def _waves(process: ProcessLabels, is_symbolic: bool) -> dict[_Labels, list[_Part]]:
    every = dict.fromkeys(
        labels for pair in all_vertex_pairs(process) for labels, _ in _components(pair)
    )
    return {
        (rows, rho, sigma, mu): [_generic_part(rows, rho, sigma, mu)]
        if is_symbolic
        else list(map(_concrete_part, store.component_forms(process.d, rho, sigma, rows, mu)))
        for rows, rho, sigma, mu in progress(list(every), "formulas")
    }


def as_json(process: ProcessLabels, is_symbolic: bool) -> str:
    """With `is_symbolic`, the process must be in `GENERIC_DIMENSION`."""
    waves = _waves(process, is_symbolic)
    places = {labels: k for k, labels in enumerate(waves)}
    names = ("rows", "rho", "sigma", "mu")
    document = {
        "format": FORMAT,
        "version": JSON_VERSION,
        "written_by": f"pwnum {__version__}",
        **describe_process(process),
        **({"d": "d"} if is_symbolic else {}),
        "formula": FORMULA,
        "vertex_pairs": [
            {
                "rows": describe_label(pair.rows),
                "first": float(pair.first),
                "step": pair.step,
                "outgoing": describe_vertex(pair.outgoing),
                "incoming": describe_vertex(pair.incoming),
                "components": [
                    {"wave": places[labels], "weight": sign / math.sqrt(len(pair.parts))}
                    for labels, sign in _components(pair)
                ],
            }
            for pair in all_vertex_pairs(process)
        ],
        "waves": [
            dict(zip(names, map(describe_label, labels), strict=True)) | {"parts": parts}
            for labels, parts in waves.items()
        ],
    }
    return json.dumps(document) + "\n"


def _polynomial(coefficients: object, *variables: str) -> str:
    """From nested lists, with one variable for each depth."""
    if not isinstance(coefficients, list):
        return str(Fraction(str(coefficients)))
    terms = [
        f"({inner})" + (f"*{variables[0]}" + f"^{k}" * (k > 1)) * (k > 0)
        for k, one in enumerate(coefficients)
        if (inner := _polynomial(one, *variables[1:])) != "0"
    ]
    return " + ".join(terms) if len(coefficients) > 1 and terms else inner if coefficients else "0"


def _formula(part: _Part) -> str:
    n = f"(J - {Fraction(part['lowest'])})"
    u = "((1 - z)/2)"
    v = "((1 + z)/2)"
    alpha, beta = (f"({_polynomial(one, 'd')})" for one in (part["alpha"], part["beta"]))

    def powers(first: Fraction | int, second: Fraction | int) -> str:
        return "".join(f"*{base}^({k})" for base, k in ((u, first), (v, second)) if k)

    def ratio(own: _Ratio) -> str:
        last = len(own["numerator"]) - 1
        terms = (
            f"({_polynomial(one, n, 'd')}){powers(i, last - i)}"
            for i, one in enumerate(own["numerator"])
        )
        return f"({' + '.join(terms)})/({_polynomial(own['denominator'], 'd')})"

    def jacobi(degree: str, shift: str) -> str:
        start = f"JacobiP[{degree}, {alpha}{shift}, {beta}{shift}"
        return f"{start}, z]/{start}, 1]"

    square = "({})/({})".format(*(_polynomial(one, "d") for one in part["square"].values()))
    square += "".join(
        f"*Binomial[{n} + ({_polynomial(top, 'd')}), {k}]" for top, k in part["binomials"]
    )
    bracket = f"{ratio(part['A'])}*{jacobi(n, '')}"
    if np.array(part["B"]["numerator"], object).any():  # the factor n removes it at the lowest spin
        lower = jacobi(f"Abs[{n} - 1]", " + 1")
        bracket += f" + {ratio(part['B'])}*2*{n}{powers(1, 1)}/({alpha} + 1)*{lower}"
    front = f"({part['sign']}){'*I' * part['imaginary']}*Sqrt[{square}]"
    return f"{front}{powers(Fraction(part['a'], 2), Fraction(part['b'], 2))}*({bracket})"


def _list(items: object) -> str:
    return (
        "{" + ", ".join(map(_list, items)) + "}" if isinstance(items, tuple | list) else str(items)
    )


def as_mathematica(process: ProcessLabels, is_symbolic: bool) -> str:
    """See `as_json`. Several files can be read into one session: each wave has its d."""
    arguments = "J_, z_, d_ /; !TrueQ[d < 8]" if is_symbolic else f"J_, z_, {process.d}"
    pairs = [
        (pair.rows, pair.first, pair.step, f'"{pair.outgoing}"', f'"{pair.incoming}"',
         [(f"{sign}/Sqrt[{len(pair.parts)}]", *labels[1:]) for labels, sign in _components(pair)])
        for pair in all_vertex_pairs(process)
    ]  # fmt: skip
    lines = [
        f"(* {FORMAT} version {MATHEMATICA_VERSION}, for d "
        f"{'>= 8' if is_symbolic else f'= {process.d}'} *)",
        "(* wave[rows, rho, sigma, mu, J, z, d] is <rho,mu| exp(theta L12) |sigma,mu> in the irrep "
        "(J, rows), at z = cos(theta). *)",
        *(
            f"wave[{', '.join(map(_list, labels))}, {arguments}] := "
            f"Piecewise[{{{{0, J < {Fraction(parts[0]['lowest'])}}}}}, "
            f"{' + '.join(map(_formula, parts))}]"
            for labels, parts in _waves(process, is_symbolic).items()
        ),
        "(* Get returns these vertex pairs. Each is "
        "{rows, first J, step, outgoing, incoming, {{weight, rho, sigma, mu}, ...}}. *)",
        _list(pairs),
    ]
    return "\n".join(lines) + "\n"
