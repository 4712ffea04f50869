"""Double-double arithmetic on pairs (high, low) of real or of complex numbers.

Nothing here may be compiled with fast-math flags: they would delete the error terms.
"""

from typing import TypeAlias

from numba import types

from pwnum.float64.kernels.jit import by_type, helper
from pwnum.float64.kernels.kernel_types import Compiler, Scalar
from pwnum.float64.kernels.simd import fused

Pair: TypeAlias = tuple[Scalar, Scalar]


@helper
def exact_sum(x: Scalar, y: Scalar) -> Pair:
    """x + y without error."""
    high = x + y
    part = high - x
    return high, (x - (high - part)) + (y - part)


@helper
def add(x: Pair, y: Pair) -> Pair:
    """x + y, to 2^-104 of the larger."""
    high, low = exact_sum(x[0], y[0])
    return exact_sum(high, low + (x[1] + y[1]))


@helper
def subtract(x: Pair, y: Pair) -> Pair:
    """x - y."""
    return add(x, (-y[0], -y[1]))


@helper
def _real_product(x: float, y: float) -> Pair:
    high = x * y
    return high, fused(x, y, -high)


@by_type
def _exact_product(x: Compiler, y: Compiler) -> Compiler:
    def by_complex(x: Compiler, y: Compiler) -> Pair:
        real = subtract(_real_product(x.real, y.real), _real_product(x.imag, y.imag))
        imaginary = add(_real_product(x.real, y.imag), _real_product(x.imag, y.real))
        return complex(real[0], imaginary[0]), complex(real[1], imaginary[1])

    if isinstance(x, types.Complex) or isinstance(y, types.Complex):
        return by_complex
    return lambda x, y: _real_product(x, y)


@helper
def multiply(x: Pair, y: Pair) -> Pair:
    """x y. The low part is left unnormalised, which `add` and `multiply` both accept."""
    high, low = _exact_product(x[0], y[0])
    return high, low + (x[0] * y[1] + x[1] * y[0])


@helper
def scale(x: Pair, power_of_two: float) -> Pair:
    """x times a power of two."""
    return x[0] * power_of_two, x[1] * power_of_two


@helper
def ratio(x: float, y: float) -> Pair:
    """x / y for two real numbers that are exact."""
    high = x / y
    return high, fused(-high, y, x) / y
