"""Blocks at values of x, in float64, in variables that have been changed exactly."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from flint import arb

from pwnum.arithmetic.conversions import BallMatrix, from_matrix, to_matrix
from pwnum.sdp.balance import unit_rows
from pwnum.sdp.stack import NO_EXPONENT, Stack, scale, snapped, split
from pwnum.support.horner import horner
from pwnum.support.types import Flags, Floats, Ints, Numbers, Objects

#: A float64 sum may cancel this much. Beyond that it is done again in Arb.
_HARMLESS_CANCELLATION = 2.0**12
#: The binary exponent that stands for x -> infinity, and its negative for x -> 0.
LIMIT = 1 << 14


class Points(NamedTuple):
    """Places in a stack: x = mantissas 2^exponents in each of `blocks`."""

    blocks: Ints
    mantissas: Floats
    exponents: Ints

    @classmethod
    def grid(cls, mantissas: Floats, exponents: Ints, x_scales: Ints) -> "Points":
        """The same values in each block, in units of 2^x_scales[block]."""
        count = len(x_scales)
        blocks = np.repeat(np.arange(count), mantissas.size)
        return cls(blocks, np.tile(mantissas, count), np.tile(exponents, count) + x_scales[blocks])

    @classmethod
    def given(cls, stack: Stack, x: Floats) -> "Points":
        """A user's values of x in each block. A constant block needs only one."""
        mantissas, exponents = np.frexp(
            np.where(np.isinf(x), 1.0, x)[: None if stack.degree else 1]
        )
        powers = np.where(np.isinf(x[: mantissas.size]), LIMIT, exponents)
        return cls.grid(mantissas, powers, np.zeros(len(stack.names), np.int64))

    def select(self, chosen: Flags) -> "Points":
        """Some of the points."""
        return Points(self.blocks[chosen], self.mantissas[chosen], self.exponents[chosen])

    def joined(self, other: "Points") -> "Points":
        """These points, then the others."""
        fields: list[Numbers] = [np.concatenate(pair) for pair in zip(self, other, strict=True)]
        return Points(*fields)


@dataclasses.dataclass(frozen=True)
class Variables:
    """z = 2^units (change y), where `change` is a matrix of exact balls."""

    units: Ints
    change: BallMatrix

    @functools.cached_property
    def matrix(self) -> BallMatrix:
        """The whole map from y to z."""
        factors = np.array([arb((1, unit)) for unit in self.units.tolist()])
        return to_matrix(from_matrix(self.change) * factors[:, None])

    def then(self, change: Numbers) -> "Variables":
        """The variables y', where y = change y'."""
        return Variables(self.units, (self.change * to_matrix(change.astype(object))).mid())

    def rows(self, stack: Stack) -> tuple[Floats, Ints]:
        """The stack's coefficients in y, as `unit_rows`."""
        given, exponents = unit_rows(stack.split[0], stack.split[1] + self.units)
        change = from_matrix(self.change).astype(np.float64)
        product = given @ change
        bound = abs(given) @ abs(change).max(axis=1)
        mantissas, shifts = split(product)
        powers = np.where(mantissas == 0, NO_EXPONENT, shifts + exponents[..., None])
        cancels = bound > _HARMLESS_CANCELLATION * abs(product).max(axis=-1)
        if cancels.any():
            exact = from_matrix(to_matrix(stack.coefficients[cancels]) * self.matrix)
            mantissas[cancels], powers[cancels] = split(exact)
        return unit_rows(mantissas, powers)

    def vector(self, values: Objects) -> Objects:
        """A linear function of z, as one of y."""
        return from_matrix(to_matrix(values[None]) * self.matrix).ravel()


def unit_blocks(samples: Floats) -> Floats:
    """Samples (points, n, n, variables), with rows and columns of like size, and norm 1."""
    sides = np.sqrt(np.linalg.norm(np.einsum("piik->pik", samples), axis=-1))
    sides[sides == 0] = 1
    scaled = samples / (sides[:, :, None, None] * sides[:, None, :, None])
    scaled /= np.maximum(abs(scaled).max(axis=(1, 2, 3), keepdims=True), 1e-300)
    norms = np.sqrt(np.einsum("pijk,pijk->p", scaled, scaled) / samples.shape[1])
    return np.asarray(scaled / np.maximum(norms, 1e-300)[:, None, None, None])


class Sampler:
    """One stack in given variables."""

    def __init__(self, stack: Stack, variables: Variables) -> None:
        self.stack, self._variables = stack, variables
        self._rows, self._exponents = variables.rows(stack)

    def at(self, points: Points) -> Floats:
        """`unit_blocks` at the points. Each is the block there, up to a congruence."""
        powers = np.arange(self.stack.degree + 1)
        weights = (points.mantissas[:, None] ** powers)[..., None, None]
        exponents = self._exponents[points.blocks]
        exponents = exponents + (points.exponents[:, None] * powers)[..., None, None]
        exponents = np.where(weights == 0, NO_EXPONENT, exponents)
        halves = np.einsum("pnii->pni", exponents).max(axis=1) // 2
        # A row whose diagonal vanishes takes the scale of the largest.
        halves = np.where(halves < NO_EXPONENT // 4, halves.max(axis=1, keepdims=True), halves)
        exponents = exponents - (halves[:, :, None] + halves[:, None, :])[:, None]
        factors = scale(weights, exponents - exponents.max(axis=(1, 2, 3), keepdims=True))
        samples = np.zeros((len(factors), *self._rows.shape[2:]))
        for power in powers:
            samples += factors[:, power, :, :, None] * self._rows[points.blocks, power]
        bounds = np.einsum("pnii->pi", factors * abs(self._rows).max(axis=-1)[points.blocks])
        sizes = abs(np.einsum("piik->pik", samples)).max(axis=-1)
        cancels = (bounds > _HARMLESS_CANCELLATION * sizes).any(axis=1)
        if cancels.any():
            samples[cancels] = self._exactly(points.select(cancels))
        return unit_blocks(samples)

    def _exactly(self, points: Points) -> Floats:
        x = np.array([arb(m) * arb((1, int(e))) for m, e in zip(*points[1:], strict=True)])
        terms = self.stack.coefficients[points.blocks].astype(object).swapaxes(0, 1)
        values = snapped(horner(terms, x[:, None, None, None]))
        places = np.arange(len(x))
        constant = Sampler(Stack([""] * len(x), values[:, None]), self._variables)
        return constant.at(Points(places, np.ones(len(x)), places * 0))
