"""Comparing the kernels with the independent checks."""

import dataclasses
import itertools
import math
import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pwnum.checks import generator_exponential, vilenkin
from pwnum.checks.vilenkin import has_integral
from pwnum.family.elements import matrix_element
from pwnum.irreps import labels
from pwnum.irreps.branching import between, lower_rows, restrict
from pwnum.irreps.generator import Generator
from pwnum.irreps.labels import Label, Row, first_row, halve, magnitude, show, strip
from pwnum.support.types import Floats

#: Vilenkin's integral is a float64 quadrature, so it is asked for less than the promised accuracy.
INTEGRAL_TOLERANCE = 1e-9
#: The exponential's cost grows with J theta; beyond this, angles stay near the forward direction.
_LARGEST_PHASE = 600


class Case(NamedTuple):
    """The labels of one component."""

    d: int
    pi: Label
    rho: Label
    sigma: Label
    mu: Label

    def __str__(self) -> str:
        names = zip(self._fields[1:], self[1:], strict=True)
        return f"d={self.d} " + " ".join(f"{name}={show(label)}" for name, label in names)


@dataclasses.dataclass(frozen=True)
class Comparison:
    """One comparison. `error` is in units of the tolerance."""

    method: str
    case: Case
    theta: float
    error: float
    verdict: str


def promised_error(spin: Row) -> float:
    """The float64 error that the library promises, relative to the local scale."""
    return 1e-15 * (abs(float(spin)) + 100)


def windows(spin: Row, theta: Floats) -> Floats:
    """Five angles about each, with the angle itself in the middle. |F| there is the local scale."""
    reach = np.minimum(
        np.pi / (2 * max(abs(float(spin)), 0.5)), np.minimum(theta, np.pi - theta) / 3
    )
    return theta[..., None] + reach[..., None] * np.linspace(-1, 1, 5)


def sample_angles(spin: Row | float, chance: random.Random) -> Floats:
    """Angles near both poles, at the first oscillations, and in between."""
    spin = max(float(spin), 1.0)
    top = min(math.pi, _LARGEST_PHASE / spin)
    near = [10 ** chance.uniform(-6, -2) / spin, min(chance.uniform(0.5, 12) / spin, 1.5)]
    angles = [*near, chance.uniform(0.1, 0.5) * top, chance.uniform(0.5, 0.9) * top]
    return np.array(angles + ([math.pi - angle for angle in near] if top == math.pi else []))


def compare(case: Case, theta: Floats, *, integral: bool = True) -> Iterator[Comparison]:
    """The kernels against the generator's exponential, and the integral where it applies."""
    spin = first_row(case.pi)
    values = matrix_element(*case, theta)
    truth = generator_exponential(*case, windows(spin, theta)).astype(complex)
    # Below the normal range of float64 no relative accuracy is possible.
    scales = np.maximum(abs(truth).max(axis=1), np.finfo(float).tiny)
    for angle, value, exact, scale in zip(theta.tolist(), values, truth[:, 2], scales, strict=True):
        error = float(np.nan_to_num(abs(value - exact) / scale / promised_error(spin), nan=np.inf))
        yield Comparison("exponential", case, angle, error, "agree" if error <= 1 else "disagree")
        if integral and has_integral(case.d, case.pi) and spin <= 1000:
            estimate, tolerance = vilenkin(*case, angle), INTEGRAL_TOLERANCE * float(scale)
            error = float(abs(value - estimate.value)) / tolerance
            yield Comparison("integral", case, angle, error, estimate.verdict(value, tolerance))


def family_cases(d: int, rho: Label, sigma: Label, above_lowest: int) -> Iterator[Case]:
    """Every component of every family of a pair, at one spin."""
    spin = max(first_row(rho), first_row(sigma)) + above_lowest
    for rows, mu in itertools.product(lower_rows(d - 2, rho, sigma), restrict(d - 2, rho, sigma)):
        yield Case(d, strip((spin, *rows)), rho, sigma, mu)


def _random_restriction(label: Label, n: int, chance: random.Random) -> Label:
    rows, rank = labels.pad(label, n // 2), n // 2
    lows = [magnitude(rows[i + 1]) if i + 1 < rank else -rows[i] for i in range((n - 1) // 2)]
    return strip(chance.choice(between(low, high)) for low, high in zip(lows, rows, strict=False))


def random_case(chance: random.Random, d: int | None, max_row: int, j_max: int) -> Case:
    """Labels of any kind: spinors, negative last rows and many rows included."""
    d = d or chance.choice([*range(3, 13), *range(4, 12), chance.randint(13, 100)])
    offset = halve(chance.random() < 0.25 and max_row > 0 and j_max > 0)
    if d == 3:
        return Case(3, strip([chance.randint(-j_max, j_max - (offset > 0)) + offset]), (), (), ())
    rank, longest = (d - 1) // 2, min(max_row, j_max) - (offset > 0)
    count = chance.randint(1, min(rank, labels.MAX_ROW_LENGTHS - 2))
    lengths = sorted((chance.randint(0, longest) for _ in range(count)), reverse=True)
    if rank <= 5 and chance.random() < 0.3:
        lengths += [lengths[-1]] * (rank - count)
    rows = [length + offset for length in labels.pad(tuple(lengths), rank)]
    if d % 2 and chance.random() < 0.5:
        rows[-1] = -rows[-1]
    rho = _random_restriction(strip(rows), d - 1, chance)
    mu = _random_restriction(rho, d - 2, chance)
    states = Generator(d, strip(rows[1:]), mu)
    sigma = strip(chance.choice(states.row_range(i, rows[0])) for i in range(states.rank))
    spin = chance.choice(between(max(first_row(rho), first_row(sigma)), j_max))
    return Case(d, strip((spin, *rows[1:])), rho, sigma, mu)
