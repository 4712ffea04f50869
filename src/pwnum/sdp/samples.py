"""The points at which a stack is sampled, and those of them that a solver is given."""

from typing import NamedTuple

import numpy as np
from flint import arb

from pwnum.sdp.positivity import suspects
from pwnum.sdp.sampling import LIMIT, Points, Sampler, Variables
from pwnum.sdp.stack import Stack, scale, split
from pwnum.support.types import Floats, Ints, Objects


class Contact(NamedTuple):
    """A place where the optimal functional touches zero, and its weight in the dual solution."""

    block: str
    x: float
    weight: float
    #: Its term in the dual solution, for each of the problem's variables.
    terms: tuple[arb, ...] = ()


class Samples:
    """The points of one stack, the blocks there, and which of them the solver is given."""

    def __init__(self, stack: Stack, points: Points, variables: Variables) -> None:
        self.stack, self.points = stack, points
        self.is_imposed = np.zeros(len(points.blocks), bool)
        self.change_to(variables)

    def change_to(self, variables: Variables) -> None:
        """Sample the blocks again, in other variables."""
        self._sampler = Sampler(self.stack, variables)
        self.values = self._sampler.at(self.points)

    def add_dips(self, z: Objects, y: Floats) -> None:
        """Add the points between the samples at which the functional is negative."""
        if places := suspects(self.stack, z):
            blocks, x = zip(*places, strict=True)
            points = Points(np.array(blocks), *split(np.array(x)))
            values = self._sampler.at(points)
            dips = sample_margins(values, y) < 0
            self.points = self.points.joined(points.select(dips))
            self.values = np.concatenate([self.values, values[dips]])
            self.is_imposed = np.pad(self.is_imposed, (0, int(dips.sum())))

    def describe(self, sample: int, weight: float) -> Contact:
        """The block and the x of a sample."""
        block, mantissa, exponent = (field[sample] for field in self.points)
        with np.errstate(over="ignore"):
            x = float(scale(mantissa, exponent)) if self.stack.degree else 0.0
        return Contact(self.stack.names[block], x, weight)


def sample_margins(samples: Floats, y: Floats) -> Floats:
    """The lowest eigenvalue of each sample, over the length of y."""
    return np.asarray(np.linalg.eigvalsh(samples @ y)[:, 0] / np.linalg.norm(y))


def first_points(stack: Stack, x_scales: Ints) -> Points:
    """Both limits, and a geometric grid about the block's own scale."""
    logs = np.sinh(np.linspace(-3, 3, 2 * stack.degree + 5))
    logs = np.r_[-LIMIT, logs, LIMIT] if stack.degree else np.zeros(1)
    return Points.grid(2 ** (logs % 1) / 2, np.floor(logs).astype(np.int64) + 1, x_scales)
