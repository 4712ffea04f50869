"""Amplitudes that are functions of s, t and u."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from flint import acb

from pwnum.arguments.user_functions import above_the_cut, for_user, without_infinitesimals
from pwnum.arithmetic.conversions import each
from pwnum.scattering.kinematics.angle_polynomials import ExactArray, are_exact, expression_value
from pwnum.scattering.kinematics.frames import minkowski_dot
from pwnum.scattering.kinematics.sympy_values import in_balls, in_floats
from pwnum.support.types import Numbers, NumbersLike

if TYPE_CHECKING:
    from sympy import Expr

_NAMES = ("s", "t", "u")


def _expression_values(expression: Expr, s: Numbers, t: Numbers, u: Numbers) -> Numbers:
    if s.dtype == object:
        return in_balls(expression, {"s": s, "t": t, "u": u})
    if s.dtype.kind == "c" or expression.is_rational_function():
        return in_floats(expression, {"s": s, "t": t, "u": u})
    with np.errstate(all="ignore"):
        values = in_floats(expression, {"s": above_the_cut(s), "t": t, "u": u})
        values = np.where(np.isfinite(values), without_infinitesimals(values, None), values)
    return values if values.imag.any() else values.real


def _function_values(
    function: Callable[..., NumbersLike], s: Numbers, t: Numbers, u: Numbers
) -> NumbersLike:
    """Many special functions take no complex number, so reals go first."""
    if s.dtype.kind != "f":
        return function(for_user(s), for_user(t), for_user(u))
    with np.errstate(invalid="ignore"):
        values = function(s, t, u)
    numbers = np.asarray(values, complex)
    is_undefined = np.isnan(numbers).any()
    if not is_undefined and not numbers.imag.any():
        return values
    # s may be on a cut, where the function has chosen a side of its own.
    try:
        return function(above_the_cut(s), t + 0j, u + 0j)
    except TypeError:  # it takes only reals, so its own side stands
        return values


@dataclasses.dataclass(frozen=True)
class Mandelstam:
    """The result of `mandelstam`."""

    function: Callable[..., NumbersLike] | Expr

    def at(self, s: Numbers, t: Numbers, u: Numbers) -> NumbersLike:
        """The values at arrays of one shape, of floats, of balls or of exact numbers."""
        if are_exact(s):
            if hasattr(self.function, "free_symbols"):
                return np.asarray(expression_value(self.function, {"s": s, "t": t, "u": u}))
            return self.function(*(invariant.view(ExactArray) for invariant in (s, t, u)))
        if s.dtype == object:
            s, t, u = (each(acb, invariant) for invariant in (s, t, u))
        if hasattr(self.function, "free_symbols"):
            return _expression_values(self.function, s, t, u)
        return _function_values(self.function, s, t, u)

    def __call__(self, p: Numbers, e: Numbers) -> NumbersLike:
        """At momenta (..., 4, d). Adding two of them first keeps the digits of a small t or u."""
        p = np.asarray(p)
        sums = (p[..., 0, :] + p[..., k, :] for k in (1, 2, 3))
        return self.at(*(np.asarray(-minkowski_dot(q, q)) for q in sums))


def mandelstam(function: Callable[..., NumbersLike] | Expr) -> Mandelstam:
    """An amplitude(p, e), from function(s, t, u) or a SymPy expression in symbols of those names.

        s = -(p1 + p2)^2,    t = -(p1 + p3)^2,    u = -(p1 + p4)^2

    The function takes arrays of one shape, of flint's acb with `digits`, and returns that shape
    after any leading axes. On a cut, s lies just above it: a function whose values at real
    arrays are complex or NaN is called again at s + i0. A projection of scalars gives it t and u
    to full relative accuracy, however small they are.

    >>> a = Process(4, "scalar").project(mandelstam(lambda s, t, u: t * u), 6.0, 0)
    >>> (16 * np.pi * a[0]).real.round(12)
    array([[6.]])
    """
    if hasattr(function, "free_symbols"):
        if others := set(map(str, function.free_symbols)) - set(_NAMES):
            raise ValueError(f"the expression holds {min(others)}; substitute all but s, t and u")
    elif not callable(function):
        raise TypeError(f"give a function or a SymPy expression, not {type(function).__name__}")
    elif inspect.isfunction(function):
        try:
            inspect.signature(function).bind(*_NAMES)
        except TypeError:
            raise TypeError("the function must take the three arguments s, t and u") from None
    return Mandelstam(function)
