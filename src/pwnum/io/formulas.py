"""Every wave of a process as a formula, with what makes an amplitude of them, in JSON or for
Mathematica. docs/formats.md defines both.
"""

import json
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import TypedDict

import numpy as np

from pwnum import store
from pwnum.arithmetic.rationals import exact_text, to_fraction
from pwnum.io.amplitude_parts import AmplitudeParts, TowerWeight, tower_weight
from pwnum.io.descriptions import (
    describe_channel,
    describe_label,
    describe_process,
    describe_vertex,
)
from pwnum.irreps.labels import Label
from pwnum.scattering.exchanges.vertex_pairs import VertexPair, all_vertex_pairs
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.structures.values import Structure, helicities
from pwnum.support.progress import progress
from pwnum.support.version import __version__
from pwnum.symbolic.polynomial import Polynomial
from pwnum.tables import records, shipped
from pwnum.tables.bivariate import Bivariate
from pwnum.tables.form import Form, wave_shape
from pwnum.tables.half_angles import in_half_angles
from pwnum.tables.records import Quotient

FORMAT = "pwnum-formulas"
JSON_VERSION = 2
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


def _roots(number: Polynomial, is_exact: bool = True) -> list[tuple[int, str]]:
    """A constant as pairs (r, q), each of which adds q sqrt(r)."""
    text = str if is_exact else exact_text
    return [(radicand, text(to_fraction(part[0]))) for radicand, part in number.parts.items()]


def _describe_weight(weight: TowerWeight) -> dict[str, object]:
    shifts = list(map(float, weight.shifts))
    return {"factor": _roots(weight.factor), "pi_power": weight.power, "shifts": shifts}


def _describe_structure(d: int, parts: AmplitudeParts, structure: Structure) -> dict[str, object]:
    terms = parts.polynomial(structure)
    return {
        "outgoing": describe_channel(structure.outgoing),
        "incoming": describe_channel(structure.incoming),
        "mu": describe_label(structure.mu),
        "helicities": describe_label(helicities(structure)) if d == 4 else None,
        "polynomial": None
        if terms is None
        else [{"coefficient": _roots(number), "powers": powers} for number, powers in terms],
    }


def as_json(process: ProcessLabels, is_symbolic: bool) -> str:
    """With `is_symbolic`, the process must be in `GENERIC_DIMENSION`."""
    waves = _waves(process, is_symbolic)
    places = {labels: k for k, labels in enumerate(waves)}
    names = ("rows", "rho", "sigma", "mu")
    amplitude = AmplitudeParts(process, is_symbolic)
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
                "weight": None if is_symbolic else _describe_weight(tower_weight(process, pair)),
                "components": [
                    {
                        "wave": places[labels],
                        "weight": sign / math.sqrt(len(pair.parts)),
                        "structures": [
                            {"structure": place, "weight": share / math.sqrt(len(terms))}
                            for place, share in terms
                        ],
                    }
                    for (labels, sign), terms in zip(
                        _components(pair), amplitude.of_components(pair), strict=True
                    )
                ],
            }
            for pair in all_vertex_pairs(process)
        ],
        "waves": [
            dict(zip(names, map(describe_label, labels), strict=True)) | {"parts": parts}
            for labels, parts in waves.items()
        ],
        "structures": [
            _describe_structure(process.d, amplitude, structure)
            for structure in progress(amplitude.structures, "structures")
        ],
        "crossing": [
            {
                "order": order,
                "exact": is_exact,
                "entries": [(row, column, _roots(x, is_exact)) for row, column, x in entries],
            }
            for order, is_exact, entries in amplitude.crossings()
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


def _number(number: Polynomial, is_exact: bool = True) -> str:
    terms = (
        f"({value.replace('e', '*^')})" + f"*Sqrt[{radicand}]" * (radicand != 1)
        for radicand, value in _roots(number, is_exact)
    )
    return f"({' + '.join(terms)})"


def _in_dot_products(terms: Iterable[tuple[Polynomial, dict[str, int]]]) -> str:
    def factor(name: str, power: int) -> str:
        vectors = name.removeprefix("eps(").removesuffix(")").replace(".", ",").split(",")
        arguments = ", ".join(f'"{vector}"' for vector in vectors)
        return f"*{'dot' if '.' in name else 'eps'}[{arguments}]^{power}"

    return " + ".join(
        _number(number) + "".join(factor(*item) for item in powers.items())
        for number, powers in terms
    )


def _weight_function(weight: TowerWeight) -> str:
    factors = "".join(f"*(# + ({shift}))" for shift in weight.shifts)
    return f"({_number(weight.factor)}*Pi^{weight.power}{factors} &)"


def _amplitude_lines(process: ProcessLabels, amplitude: AmplitudeParts, d: str) -> list[str]:
    """The definitions of the structures and the crossing matrices, for these spins and this d."""
    key = _list([(particle.spin, particle.mass > 0) for particle in process.particles]) + f", {d}"
    formulas = [amplitude.polynomial(structure) for structure in amplitude.structures]
    lines = [
        "(* These take {{rows, whether massive}, ...} for the four particles, and d. *)",
        f"structureLabels[{key}] := {_list(amplitude.structures)}",
    ]
    if None not in formulas:
        polynomials = [_in_dot_products(terms or ()) for terms in formulas]
        lines.append(f"structures[{key}] := {_list(polynomials)}")
    size = len(amplitude.structures)
    for order, is_exact, entries in amplitude.crossings():
        rules = [f"{_list((a + 1, b + 1))} -> {_number(x, is_exact)}" for a, b, x in entries]
        lines.append(
            f"crossing[{key}, {_list([leg + 1 for leg in order])}] := "
            f"SparseArray[{_list(rules)}, {_list((size, size))}]"
        )
    return lines


def as_mathematica(process: ProcessLabels, is_symbolic: bool) -> str:
    """See `as_json`. Several files can be read into one session: each wave has its d."""
    d = "d_ /; !TrueQ[d < 8]" if is_symbolic else str(process.d)
    arguments = f"J_, z_, {d}"
    amplitude = AmplitudeParts(process, is_symbolic)
    pairs = [
        (pair.rows, pair.first, pair.step, f'"{pair.outgoing}"', f'"{pair.incoming}"',
         [(f"{sign}/Sqrt[{len(pair.parts)}]", *labels[1:]) for labels, sign in _components(pair)],
         [[(f"{sign}/Sqrt[{len(terms)}]", place + 1) for place, sign in terms]
          for terms in amplitude.of_components(pair)],
         "None" if is_symbolic else _weight_function(tower_weight(process, pair)))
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
        *_amplitude_lines(process, amplitude, d),
        "(* Get returns these vertex pairs. Each is "
        "{rows, first J, step, outgoing, incoming, {{weight, rho, sigma, mu}, ...}, "
        "{{{weight, structure}, ...} for each component}, the weight as a function of J}. *)",
        _list(pairs),
    ]
    return "\n".join(lines) + "\n"
