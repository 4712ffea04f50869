"""`Family.moments` and `Family.impact_moments`: their input, and the choice of method."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from flint import arb, fmpq_poly

from pwnum.arguments import inputs
from pwnum.arguments.exact_inputs import exact_array
from pwnum.arguments.results import to_digits
from pwnum.arithmetic.executors import run_tasks
from pwnum.arithmetic.precision import bits_for
from pwnum.balls.impact_moments import certain_impact_moments
from pwnum.balls.moment_matrices import certain_moments
from pwnum.family.family_forms import FamilyForms
from pwnum.family.float_moments import float_moments
from pwnum.family.limits import impact_limits
from pwnum.irreps.labels import Label, parse_count
from pwnum.support.memory import number_bytes, require_memory
from pwnum.support.overflow import overflow
from pwnum.support.types import Ints, NumberLike, Numbers
from pwnum.symbolic.polynomial import Polynomial
from pwnum.symbolic.smearing import Kernel

MAX_MOMENT_SPIN, MAX_POWER = 5000, 200
#: Waves with a root of 1 - y have a rule in float64 up to this x.
_LARGEST_X_WITH_ROOT = 0.99
_X_AT_ONCE = 64

_Labels: TypeAlias = tuple[int, Label, Label, Label, tuple[Label, ...]]
#: A polynomial, its ascending coefficients, or a number.
InY: TypeAlias = Polynomial | NumberLike | Sequence[NumberLike]
#: A polynomial, or a numerator and a denominator.
KernelLike: TypeAlias = Polynomial | tuple[InY, InY] | None


def _read_polynomial(given: InY, name: str) -> fmpq_poly:
    polynomial = Polynomial(np.array(given, object, ndmin=1))
    if not polynomial or not polynomial.is_rational:
        raise ValueError(
            f"{name} must be a polynomial with real, rational coefficients, and not zero"
        )
    return polynomial.parts[1]


def read_kernel(kernel: KernelLike) -> Kernel:
    """A user's rational function."""
    pair = (1, 1) if kernel is None else (kernel, 1) if isinstance(kernel, Polynomial) else kernel
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise ValueError("kernel must be a Polynomial, or a pair (numerator, denominator)")
    if not Polynomial(np.array(pair[0], object, ndmin=1)):
        return Kernel(fmpq_poly(), _read_polynomial(pair[1], "the kernel's denominator"), 0)
    return Kernel.of(*(_read_polynomial(one, "each part of the kernel") for one in pair))


def read_subtraction(subtract: int | Polynomial) -> int | fmpq_poly:
    """A number of powers, or a divisor."""
    if isinstance(subtract, Polynomial):
        return _read_polynomial(subtract, "subtract")
    return parse_count(subtract, "subtract")


def read_reals(
    values: object, name: str, digits: int | None, low: float, high: float
) -> list[Fraction]:
    """A flat sequence of real numbers in a range, exactly."""
    numbers = exact_array(values, digits or 16)
    if numbers.ndim != 1:
        raise ValueError(f"{name} must be a flat sequence, not of shape {numbers.shape}")
    for index, number in enumerate(numbers):
        if number.imag or number.real is None or not low <= number.real <= high:
            raise ValueError(f"{name}[{index}] must be real and finite, from {low:g} to {high:g}")
    return [number.real for number in numbers]


def read_powers(powers: object, digits: int | None) -> list[Fraction]:
    """The n."""
    given = list(powers) if isinstance(powers, range) else powers
    return read_reals(given, "powers", digits, -MAX_POWER, MAX_POWER)


@functools.lru_cache(maxsize=64)
def _family_forms(labels: _Labels) -> FamilyForms:
    """Tasks carry a family's labels, and a worker builds it once."""
    return FamilyForms(*labels)


def _some_moments(
    labels: _Labels,
    kernel: Kernel,
    twice_spins: Ints,
    subtract: int | Polynomial,
    xs: list[Fraction],
    powers: list[Fraction],
    digits: int | None,
) -> Numbers:
    family, divisor = _family_forms(labels), read_subtraction(subtract)
    found = None if digits else float_moments(family, twice_spins, kernel, divisor, xs, powers)
    if found is None:
        table = family.plan(twice_spins).table
        balls = certain_moments(table, kernel, divisor, xs, powers, bits_for(digits or 15))
        return balls if digits else balls.astype(complex if family.is_complex else float)
    is_lost = np.asarray(~np.isfinite(found).all(axis=(1, 3)))
    for places in np.unique(is_lost[is_lost.any(axis=1)], axis=0):
        spins, some = np.flatnonzero((is_lost == places).all(axis=1)), np.flatnonzero(places)
        table = family.plan(twice_spins[spins]).table
        balls = certain_moments(table, kernel, divisor, [xs[k] for k in some], powers, bits_for(15))
        found[spins[:, None], :, some] = balls.astype(found.dtype).swapaxes(1, 2)
    return found


def _some_impact_moments(
    labels: _Labels,
    kernel: Kernel,
    subtract: int,
    bs: list[Fraction],
    powers: list[Fraction],
    digits: int | None,
) -> Numbers:
    family = _family_forms(labels)
    balls = certain_impact_moments(
        family.d, impact_limits(family), kernel, subtract, bs, powers, bits_for(digits or 15)
    )
    return balls if digits else balls.astype(complex if family.is_complex else float)


def _run(
    task: Callable[..., Numbers],
    family: FamilyForms,
    kernel: Kernel,
    arguments: tuple[object, ...],
    shape: tuple[int, ...],
    points: list[Fraction],
    groups: Iterable[Sequence[int]],
    powers: list[Fraction],
    digits: int | None,
    executor: Executor | None,
) -> Numbers:
    shape = (*shape, len(points), len(powers))
    require_memory(math.prod(shape) * number_bytes(digits, family.is_complex))
    out = np.empty(shape, object if digits else complex if family.is_complex else float)
    labels = family.d, family.rho, family.sigma, family.rows, family.labels
    groups = [group for group in groups if out.size and len(group)]
    if not kernel.numerator:
        return (
            to_digits(np.full(shape, arb(0)), digits, is_complex=family.is_complex)
            if digits
            else np.zeros_like(out)
        )
    tasks = [
        (labels, kernel, *arguments, [points[i] for i in group], powers, digits) for group in groups
    ]
    for group, values in zip(groups, run_tasks(task, tasks, executor, "moments"), strict=True):
        out[..., group, :] = (
            to_digits(values, digits, is_complex=family.is_complex) if digits else values
        )
    if not digits and np.isinf(out).any():
        raise overflow("a moment")
    return out


def _in_groups(indices: Sequence[int], size: int) -> list[Sequence[int]]:
    return [indices[start : start + size] for start in range(0, len(indices), size)]


def moments(
    family: FamilyForms,
    spins: object,
    x: object,
    powers: object,
    digits: int | None,
    kernel: KernelLike,
    subtract: int | Polynomial,
    executor: Executor | None,
) -> Numbers:
    """See `Family.moments`."""
    twice_spins, digits = inputs.read_spins(spins), inputs.optional_digits(digits)
    if abs(twice_spins).max(initial=0) > 2 * MAX_MOMENT_SPIN:
        raise ValueError(f"a spin is past the limit of {MAX_MOMENT_SPIN} for moments")
    shape, xs = family.plan(twice_spins).shape, read_reals(x, "x", digits, 0, 1)
    ascending = np.argsort(np.array(xs, float)).tolist()
    inner = sum(one <= _LARGEST_X_WITH_ROOT for one in xs)
    groups = _in_groups(ascending[:inner], _X_AT_ONCE) + _in_groups(ascending[inner:], _X_AT_ONCE)
    return _run(
        _some_moments,
        family,
        read_kernel(kernel),
        (twice_spins, subtract),
        shape,
        xs,
        groups,
        read_powers(powers, digits),
        digits,
        executor,
    )


def impact_moments(
    family: FamilyForms,
    b: object,
    powers: object,
    digits: int | None,
    kernel: KernelLike,
    subtract: int,
    executor: Executor | None,
) -> Numbers:
    """See `Family.impact_moments`."""
    digits = inputs.optional_digits(digits)
    bs, arguments = (
        read_reals(b, "b", digits, 0, 1e12),
        (parse_count(subtract, "subtract"),),
    )
    groups = _in_groups(np.argsort(np.array(bs, float)).tolist(), 8 * _X_AT_ONCE)
    shape = (len(family.labels),)
    return _run(
        _some_impact_moments,
        family,
        read_kernel(kernel),
        arguments,
        shape,
        bs,
        groups,
        read_powers(powers, digits),
        digits,
        executor,
    )
