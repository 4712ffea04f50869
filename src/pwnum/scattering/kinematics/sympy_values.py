"""The values of a SymPy expression in s, t and u, on arrays of floats or of balls.

`lambdify` alone would not do. It rounds constants to float64 for balls, and many of SciPy's
functions differ from SymPy's on a cut or at a negative argument.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import mpmath
import numpy as np
from flint import acb, ctx
from scipy import special

from pwnum.support.optional import optional
from pwnum.support.types import Numbers, Objects

if TYPE_CHECKING:
    from sympy import Expr


def _gamma(z: Numbers) -> Numbers:
    """Euler's Gamma. Beside the real axis it is real to first order, which SciPy's complex version
    is not.
    """
    x = z.real
    y = z.imag
    beside_axis = special.gamma(x) * (1 + 1j * y * special.psi(x))
    return np.where(abs(y) <= 1e-30 * abs(x), beside_axis, special.gamma(z))


#: The functions that NumPy and SciPy define as SymPy does, in the whole complex plane.
_ON_ARRAYS: dict[str, Callable[[Numbers], Numbers]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan", "conjugate")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sinh", "cosh", "tanh")},
    **{name: getattr(special, name) for name in ("loggamma", "erf", "erfc")},
    "Abs": np.abs,
    "re": np.real,
    "im": np.imag,
    "gamma": _gamma,
    "factorial": lambda z: _gamma(z + 1),
}
#: Those that order their arguments, and so need them real.
_ON_REALS = {"Heaviside", "Max", "Min", "Mod", "atan2", "ceiling", "floor", "sign"}


@functools.lru_cache(maxsize=256)
def _constant(expression: Expr) -> complex:
    value = complex(expression.evalf(20))
    return value if value.imag else value.real


@functools.lru_cache(maxsize=256)
def _compiled(expression: Expr, module: str) -> tuple[list[str], Callable[..., complex]]:
    """The names of an expression's symbols, and a function of those."""
    symbols = sorted(expression.free_symbols, key=str)
    function = optional("sympy", "sympy").lambdify(symbols, expression, module, dummify=True)
    return [symbol.name for symbol in symbols], function


def _on_reals(expression: Expr, values: Mapping[str, Numbers]) -> Numbers:
    names, function = _compiled(expression, "scipy")
    return np.asarray(function(*(values[name].real for name in names)))


def _by_mpmath(expression: Expr, values: Mapping[str, Numbers]) -> Numbers:
    """An expression's values, one point at a time. A function of s alone is thus computed once for
    all angles.
    """

    @functools.cache
    def at_point(function: Callable[..., complex], *point: complex) -> complex:
        try:
            return complex(function(*(mpmath.mpmathify(z if z.imag else z.real) for z in point)))
        except (ValueError, ZeroDivisionError):  # a pole
            return math.nan

    try:
        names, function = _compiled(expression, "mpmath")
        on_arrays = np.vectorize(functools.partial(at_point, function), [complex])
        with mpmath.workprec(64):
            return np.asarray(on_arrays(*(values[name] for name in names)))
    except (NameError, NotImplementedError, TypeError) as error:
        raise ValueError(
            f"mpmath has no value for {expression}; give a Python function of s, t and u"
        ) from error


def in_floats(expression: Expr, values: Mapping[str, Numbers]) -> Numbers:
    """An expression's values in float64. `values` maps each symbol's name to an array."""
    name = type(expression).__name__
    if not expression.free_symbols:
        return np.array(_constant(expression))
    if expression.is_Symbol:
        return values[expression.name]
    if name in _ON_REALS:
        return _on_reals(expression, values)
    if name == "Piecewise":
        conditions = [_on_reals(condition, values) for _, condition in expression.args]
        branches = [in_floats(branch, values) for branch, _ in expression.args]
        return np.select(conditions, branches, np.nan)
    if name not in {"Add", "Mul", "Pow", *_ON_ARRAYS}:
        return _by_mpmath(expression, values)
    arguments = [in_floats(argument, values) for argument in expression.args]
    if expression.is_Add:
        return np.asarray(sum(arguments))
    if expression.is_Mul:
        return np.asarray(math.prod(arguments))
    if expression.is_Pow:
        base, exponent = arguments
        if expression.exp.is_Integer:
            return base ** int(expression.exp)
        if getattr(expression.exp, "q", None) == 2:  # a root keeps a zero real part exactly
            return np.asarray(np.sqrt(base + 0j) ** expression.exp.p)
        return np.asarray((base + 0j) ** exponent)
    return _ON_ARRAYS[name](arguments[0] + 0j)


def in_balls(expression: Expr, values: Mapping[str, Objects]) -> Objects:
    """An expression's values in balls. `values` maps each symbol's name to an array of acb."""
    if not expression.free_symbols:
        parts = expression.evalf(ctx.dps + 5).as_real_imag()
        return np.array(acb(*map(str, parts)))
    if expression.is_Symbol:
        return values[expression.name]
    if expression.is_Add or expression.is_Mul:
        terms = [in_balls(argument, values) for argument in expression.args]
        return np.asarray(sum(terms) if expression.is_Add else math.prod(terms))
    name = type(expression).__name__
    renamed: dict[str, Callable[..., acb]] = {"Pow": operator.pow, "Abs": lambda z: acb(abs(z))}
    method = renamed.get(name, getattr(acb, name, None) if len(expression.args) == 1 else None)
    if method is None:
        raise ValueError(f"{name} has no version with digits; give a Python function of s, t and u")
    arguments = [in_balls(argument, values) for argument in expression.args]
    return np.asarray(np.frompyfunc(method, len(arguments), 1)(*arguments))
