"""Reading the numbers that users pass with digits=. None of them goes through a float."""

import math
from fractions import Fraction

import numpy as np
from flint import arb

from pwnum.arguments.units import holds_quantities, split_unit
from pwnum.arithmetic.conversions import each, to_mpmath
from pwnum.arithmetic.exact import ExactNumber, exact_number
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.arithmetic.rationals import to_fraction
from pwnum.support.memory import number_bytes, require_memory
from pwnum.support.types import Objects

#: A turn has this many arc seconds; any unit that divides it evenly is a multiple of pi.
_PARTS_OF_TURN = 360 * 3600


def _exact_factor(factor: float, bits: int) -> Fraction:
    """The exact size of a unit, from its size in float64."""
    parts = Fraction(factor / (2 * math.pi) * _PARTS_OF_TURN).limit_denominator(1000)
    if not math.isclose(2 * math.pi * parts / _PARTS_OF_TURN, factor, rel_tol=1e-15):
        return Fraction(f"{factor:.15g}")
    with working_precision(bits):
        return 2 * to_fraction(arb.pi().mid().fmpq()) * parts / _PARTS_OF_TURN


def exact_array(
    values: object, digits: int, *, is_angle: bool = False, each_bytes: int = 0
) -> Objects:
    """An array of `ExactNumber`s. The caller needs `each_bytes` more for each of them."""
    if isinstance(values, list | tuple) and holds_quantities(values):
        return np.array(
            [exact_array(value, digits, is_angle=is_angle).tolist() for value in values]
        )
    values, factor = split_unit(values, is_angle)
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data.astype(object))
    array = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    require_memory(array.size * (number_bytes(digits) + each_bytes))
    # A constant such as pi is taken far beyond the result, since waves magnify its error.
    bits = 4 * bits_for(digits) + 64
    numbers = each(lambda value: exact_number(value, bits), array)
    if factor != 1:
        scale = _exact_factor(factor, bits)
        numbers = each(lambda number: number * scale, numbers)
    if any(number.imag is not None for number in numbers.flat):
        numbers = each(lambda z: ExactNumber(z.real, z.imag or Fraction(0)), numbers)
    return numbers


def are_complex(numbers: Objects) -> bool:
    """Whether the result of `exact_array` is complex."""
    return bool(numbers.size) and numbers.flat[0].imag is not None


def real_range(numbers: Objects) -> tuple[Fraction | int, Fraction | int]:
    """The least and the greatest of the finite real parts."""
    finite = [number.real for number in numbers.flat if number.real is not None]
    return min(finite, default=0), max(finite, default=0)


def plain_array(values: object, digits: int, *, is_angle: bool) -> Objects:
    """The numbers as they were given, unless a unit or a mask must go: then mpmath numbers."""
    has_unit = holds_quantities(values) or split_unit(values, is_angle)[0] is not values
    if not (has_unit or isinstance(values, np.ma.MaskedArray)):
        return np.array(values, dtype=object)
    bits, numbers = 4 * bits_for(digits), exact_array(values, digits, is_angle=is_angle)
    with working_precision(bits):
        return each(lambda number: to_mpmath(number.ball(), bits), numbers)
