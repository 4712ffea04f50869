"""Amplitudes that are functions of s, t and u."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from flint import acb, ctx

from pwnum.arguments.user_functions import above_the_cut, for_user
from pwnum.arithmetic.conversions import each
from pwnum.scattering.kinematics.frames import minkowski_dot
from pwnum.support.optional import optional
from pwnum.support.types import Numbers, NumbersLike, Objects

if TYPE_CHECKING:
    from sympy import Expr

_NAMES = ("s", "t", "u")


def _in_balls(expression: Expr, values: dict[str, Objects]) -> Objects:
    """lambdify would round its constants to float64."""
    if not expression.free_symbols:
        parts = expression.evalf(ctx.dps + 5).as_real_imag()
        return np.array(acb(*map(str, parts)))
    if expression.is_Symbol:
        return values[expression.name]
    parts = [_in_balls(one, values) for one in expression.args]
    if expression.is_Add or expression.is_Mul:
        return np.asarray(sum(parts) if expression.is_Add else math.prod(parts))
    name = "pow" if expression.is_Pow else type(expression).__name__
    special: dict[str, Callable[..., acb]] = {"pow": operator.pow, "Abs": lambda x: acb(abs(x))}
    method = special.get(name, getattr(acb, name, None))
    if method is None or (len(parts) > 1 and name != "pow"):
        raise ValueError(f"{name} has no version with digits; give a Python function of s, t and u")
    return np.asarray(np.frompyfunc(method, len(parts), 1)(*parts))


@functools.lru_cache(maxsize=64)
def _compiled(expression: Expr) -> Callable[..., NumbersLike]:
    sympy = optional("sympy", "sympy")
    plain = expression.xreplace({one: sympy.Symbol(one.name) for one in expression.free_symbols})
    return sympy.lambdify(sympy.symbols(_NAMES), plain, "scipy")  # type: ignore[no-any-return]


@dataclasses.dataclass(frozen=True)
class Mandelstam:
    """The result of `mandelstam`."""

    function: Callable[..., NumbersLike] | Expr

    def _values(self, s: Numbers, t: Numbers, u: Numbers) -> NumbersLike:
        if not hasattr(self.function, "free_symbols"):
            return self.function(for_user(s), for_user(t), for_user(u))
        if s.dtype == object:
            return _in_balls(self.function, dict(zip(_NAMES, (s, t, u), strict=True)))
        return _compiled(self.function)(s, t, u)

    def at(self, s: Numbers, t: Numbers, u: Numbers) -> NumbersLike:
        """At arrays of one shape. Many special functions take no complex number, so reals go
        first.
        """
        if s.dtype == object:
            return self._values(*(each(acb, one) for one in (s, t, u)))
        with np.errstate(invalid="ignore"):
            values = self._values(s, t, u)
        if s.dtype.kind == "f" and np.isnan(np.asarray(values, complex)).any():
            return self._values(above_the_cut(s), t + 0j, u + 0j)
        return values

    def __call__(self, p: Numbers, e: Numbers) -> NumbersLike:
        """At momenta (..., 4, d). Adding two of them first keeps the digits of a small t or u."""
        p = np.asarray(p)
        sums = (p[..., 0, :] + p[..., k, :] for k in (1, 2, 3))
        return self.at(*(np.asarray(-minkowski_dot(q, q)) for q in sums))


def mandelstam(function: Callable[..., NumbersLike] | Expr) -> Mandelstam:
    """An amplitude(p, e), from function(s, t, u) or a SymPy expression in symbols of those names.

        s = -(p1 + p2)^2,    t = -(p1 + p3)^2,    u = -(p1 + p4)^2

    The function takes arrays of one shape, of flint's acb with `digits`, and returns that shape
    after any leading axes. On a cut, s lies just above it. A projection of scalars gives it t and u
    to full relative accuracy, however small they are.

    >>> a = Process(4, "scalar").project(mandelstam(lambda s, t, u: t * u), 6.0, 0)
    >>> (16 * np.pi * a[0]).real.round(12)
    array([[6.]])
    """
    if hasattr(function, "free_symbols"):
        if others := {str(one) for one in function.free_symbols} - set(_NAMES):
            raise ValueError(f"the expression holds {min(others)}; substitute all but s, t and u")
    elif not callable(function):
        raise TypeError(f"give a function or a SymPy expression, not {type(function).__name__}")
    elif inspect.isfunction(function):
        try:
            inspect.signature(function).bind(*_NAMES)
        except TypeError:
            raise TypeError("the function must take the three arguments s, t and u") from None
    return Mandelstam(function)
