"""Turning exact forms into the arrays that kernels take."""

import functools
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from pwnum.float64.kernels import END
from pwnum.support.types import Floats, Ints, Numbers
from pwnum.tables.bivariate import Bivariate, Powers
from pwnum.tables.form import Form, Shape
from pwnum.tables.half_angles import in_half_angles


def _has_parity(polynomial: Bivariate) -> bool:
    return len({i % 2 for i, _ in polynomial.terms}) <= 1


@functools.cache
def _expansion(power: int, degree: int | None) -> list[tuple[Powers, int]]:
    """t^power in t^(0 or 1) w^j; or, given a degree, in u^j v^(degree - j)."""
    if degree is None:  # t^2 = 1 - w
        half = power // 2
        return [((power % 2, j), (-1) ** j * math.comb(half, j)) for j in range(half + 1)]
    return [((j, degree - j), weight) for j, weight in enumerate(in_half_angles(power, degree))]


def _terms(polynomial: Bivariate, scale: int, uses_parity: bool) -> dict[Powers, list[int]]:
    """`scale` times a polynomial: for each basis function, integer coefficients in n."""
    length = 1 + max((k for _, k in polynomial.terms), default=0)
    degree = None if uses_parity else polynomial.degree
    terms: dict[Powers, list[int]] = {}
    for (i, k), value in polynomial.terms.items():
        integer = value.numerator * (scale // value.denominator)
        for powers, weight in _expansion(i, degree):
            terms.setdefault(powers, [0] * length)[k] += weight * integer
    return {powers: terms[powers] for powers in sorted(terms) if any(terms[powers])}


def _split(value: int) -> tuple[float, int]:
    """An integer of any size as a mantissa and a binary exponent."""
    shift = max(0, value.bit_length() - 64)
    mantissa, exponent = math.frexp(value >> shift)
    return mantissa, exponent + shift


def _binomial_product(shape: Shape, n: list[int]) -> tuple[Numbers, Numbers]:
    """The J-dependence of N^2 for ascending n, from exact integers."""
    mantissas = np.ones(len(n))
    exponents = np.zeros(len(n), np.int64)
    for top, k in shape.binomials:
        parts = []
        previous = -2
        value = 0
        for current in n:
            if current == previous + 1:  # a fresh binomial is slow at large helicities
                value = value * (current + top) // (current + top - k)
            elif current != previous:
                value = math.comb(current + top, k)
            parts.append(_split(value))
            previous = current
        split = np.array(parts)
        mantissas *= split[:, 0]
        exponents += split[:, 1].astype(np.int64)
    return mantissas, exponents


def norms(shape: Shape, squares: Sequence[Fraction], n: Ints) -> tuple[Numbers, Numbers]:
    """N for each signed square, as mantissas and binary exponents (spins, squares)."""
    mantissas, exponents = _binomial_product(shape, n.tolist())
    top = np.array([_split(abs(square.numerator)) for square in squares])
    bottom = np.array([_split(square.denominator) for square in squares])
    mantissas = mantissas[:, None] * (top[:, 0] / bottom[:, 0])
    exponents = exponents[:, None] + (top[:, 1] - bottom[:, 1]).astype(np.int64)
    signs = np.array([1.0 if square > 0 else -1.0 for square in squares])
    return signs * np.sqrt(mantissas * (1 + exponents % 2)), exponents // 2


class FormTerms:
    """Forms of one shape, expanded in a basis that does not cancel near the poles.

    Powers of t would: the coefficients grow like J^2 for each degree, and vanish together at t = 1.
    """

    def __init__(self, forms: Sequence[Form]) -> None:
        self.shape = forms[0].shape
        self.degree = max(form.degree for form in forms)
        uses_parity = all(_has_parity(p) for form in forms for p in (form.on_g, form.on_h))
        self._squares: list[Fraction] = []
        self._polynomials: list[list[int]] = []
        powers: list[Powers] = []
        self._bounds = [0]
        for form in forms:
            values = [*form.on_g.terms.values(), *form.on_h.terms.values()]
            scale = math.lcm(*(value.denominator for value in values))
            self._squares.append(form.signed_square / scale**2)
            for polynomial in (form.on_g, form.on_h):
                terms = _terms(polynomial, scale, uses_parity)
                powers += terms
                self._polynomials += terms.values()
                self._bounds.append(len(powers))
        basis = sorted(set(powers))
        self.basis_count = len(basis)
        #: The component of each term.
        self.owners = np.repeat(np.arange(len(forms)), np.diff(self._bounds[::2]))
        header = [self.shape.a, self.shape.b, uses_parity, len(basis), len(forms)]
        flat_basis = [power for pair in basis for power in pair]
        groups = [
            [*map(basis.index, powers[low:high]), END]
            for low, high in itertools.pairwise(self._bounds)
        ]
        #: For each term: its component, its basis function, and whether it multiplies h.
        self.indices = [(i // 2, k, i % 2) for i, group in enumerate(groups) for k in group[:-1]]
        self.layout = np.array([*header, *flat_basis, *itertools.chain(*groups)], np.int64)

    def norms(self, n: Ints) -> tuple[Numbers, Numbers]:
        """The factors of the integer terms: mantissas and binary exponents (spins, components)."""
        return norms(self.shape, self._squares, n)

    def _values(self, n: Numbers) -> Numbers:
        length = max(map(len, self._polynomials), default=0)
        padded = [p + [0] * (length - len(p)) for p in self._polynomials]
        values = np.zeros((len(n), len(padded)), n.dtype)
        for coefficients in np.array(padded, n.dtype).T[::-1]:
            values *= n[:, None]
            values += coefficients
        return values

    def floats(self, n: Ints) -> Floats:
        """The integer terms (spins, terms) in float64: exact at small n, where they can cancel."""
        return self._values(n.astype(np.float64))

    def pairs(self, n: Ints) -> tuple[Numbers, Numbers, Numbers]:
        """The integer terms in double-double, scaled below 1 by a power of two for each component.

        Returns the pairs (spins, terms, 2), the exponents (spins, components), and which spins have
        terms too far apart in size for that.
        """
        pairs = np.zeros((len(n), len(self._polynomials), 2))
        exponents = np.zeros((len(n), len(self._squares)), np.int64)
        too_wide = np.zeros(len(n), bool)
        for j in range(len(n)):
            if j % 256 == 0:  # bounds the memory of the big integers
                batch = self._values(n[j : j + 256].astype(object)).tolist()
            for c in range(len(self._squares)):
                low = self._bounds[2 * c]
                high = self._bounds[2 * c + 2]
                values = batch[j % 256][low:high]
                lengths = [value.bit_length() for value in values if value] or [0]
                exponents[j, c] = top = max(lengths)
                too_wide[j] |= top - min(lengths) > 700
                for term, value in enumerate(values, low):
                    shift = max(0, value.bit_length() - 120)
                    head = float(value >> shift)
                    tail = float((value >> shift) - int(head))
                    pairs[j, term] = math.ldexp(head, shift - top), math.ldexp(tail, shift - top)
        return pairs, exponents, too_wide
