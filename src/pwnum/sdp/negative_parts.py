"""The least of sum_b tr(M_b)_- minus a linear gain, for many small blocks M_b that are linear in y.

(.)_- keeps the negative eigenvalues, and drops their sign. So tr(M)_- is the greatest -tr(R M) over
0 <= R <= 1. Adding mu log det R (1 - R) to that makes it smooth, and Newton's method follows the
minimum as mu falls. This is the barrier method of Boyd and Vandenberghe, Convex Optimization
(2004), section 11.3, with the variables R of each block eliminated in closed form.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from pwnum.sdp.packed import pack
from pwnum.support.types import Floats

_MOST_STEPS, _MOST_HALVINGS = 60, 40
#: Newton's method ends once it expects to gain less than this many mu.
_CENTRED = 1e-2
#: A weak spring holds y to about this size, in a direction that costs nothing.
_REACH = 1e12


def _eigen(matrices: Floats) -> tuple[Floats, Floats]:
    if matrices.shape[-1] == 1:
        return matrices[..., 0], np.ones_like(matrices)
    return np.linalg.eigh(matrices)


def _eigenvalues(matrices: Floats) -> Floats:
    return matrices[..., 0] if matrices.shape[-1] == 1 else np.asarray(np.linalg.eigvalsh(matrices))


def _at(stack: Floats, z: Floats) -> Floats:
    """The blocks at some z, in one call of BLAS."""
    return np.asarray(stack.reshape(-1, len(z)) @ z).reshape(stack.shape[:-1])


def negative_traces(matrices: Floats) -> Floats:
    """tr(M)_-, from (..., n, n) to (...)."""
    return np.asarray(np.maximum(-_eigenvalues(matrices), 0).sum(axis=-1))


def _filling(eigenvalues: Floats, mu: float) -> tuple[Floats, Floats]:
    """The r that maximises -r x + mu log r (1 - r), for each eigenvalue x; and 1 - r."""
    t = abs(eigenvalues) / mu
    small = 2 / (2 + t + np.sqrt(t * t + 4))
    is_positive = eigenvalues > 0
    return np.where(is_positive, small, 1 - small), np.where(is_positive, 1 - small, small)


def _smoothed(eigenvalues: Floats, mu: float) -> float:
    r, rest = _filling(eigenvalues, mu)
    return float((mu * np.log(r * rest) - r * eigenvalues).sum())


@dataclasses.dataclass(frozen=True)
class NegativeParts:
    """The variables are z = (1, y)."""

    #: Each has the shape (blocks, n, n, variables).
    stacks: Sequence[Floats]
    #: The gain is this times z.
    gains: Floats

    def cost(self, z: Floats) -> float:
        """Without smoothing, and less the gain."""
        negative = sum(negative_traces(_at(stack, z)).sum() for stack in self.stacks)
        return float(negative - self.gains @ z)

    def fillings(self, z: Floats, mu: float) -> list[Floats]:
        """The matrices R, each stack's of shape (blocks, n, n). They are the dual solution."""
        fillings = []
        for stack in self.stacks:
            eigenvalues, vectors = _eigen(_at(stack, z))
            r, _ = _filling(eigenvalues, mu)
            fillings.append((vectors * r[:, None]) @ vectors.swapaxes(1, 2))
        return fillings

    def derivatives(self, z: Floats, mu: float) -> tuple[Floats, Floats]:
        """The smoothed cost's gradient and Hessian in y.

        The second holds the divided differences of r(x): Daleckii and Krein's formula.
        """
        gradient = mu * z[1:] / _REACH**2 - self.gains[1:]
        hessian = np.eye(len(gradient)) * mu / _REACH**2
        for stack in self.stacks:
            eigenvalues, vectors = _eigen(_at(stack, z))
            r, rest = _filling(eigenvalues, mu)
            turned = stack[..., 1:]
            if (size := stack.shape[1]) > 1:
                left = vectors.swapaxes(1, 2)
                turned = (left @ turned.reshape(len(stack), size, -1)).reshape(turned.shape)
                turned = left[:, None] @ turned
            gradient -= r.ravel() @ turned[:, range(size), range(size)].reshape(r.size, -1)
            stiffness = 1 / (r[:, None] * r[..., None]) + 1 / (rest[:, None] * rest[..., None])
            rows = pack(turned / np.sqrt(mu * stiffness)[..., None])
            hessian += rows.T @ rows
        return gradient, hessian

    def _step_length(
        self, z: Floats, step: Floats, expected: float, mu: float, longest: float
    ) -> float:
        """Halved until the cost falls by a part of what is expected; 0 if rounding hides that."""
        lines = [(_at(stack, z), _at(stack, step)) for stack in self.stacks]

        def smoothed(length: float) -> float:
            parts = (_smoothed(_eigenvalues(start + length * slope), mu) for start, slope in lines)
            spring = mu * np.square((z + length * step) / _REACH).sum() / 2
            return float(sum(parts) + spring - length * self.gains @ step)

        before = smoothed(0)
        lengths = (longest / 2**k for k in range(_MOST_HALVINGS))
        return next((t for t in lengths if smoothed(t) < before - 0.1 * t * expected), 0.0)

    def centred(self, z: Floats, mu: float) -> Floats:
        """The minimum of the smoothed cost, from a start z."""
        length = 1.0
        for _ in range(_MOST_STEPS if len(z) > 1 else 0):
            gradient, hessian = self.derivatives(z, mu)
            inverse_root = _inverse_square_root(hessian)
            step = np.r_[0, -inverse_root @ (gradient @ inverse_root)]
            expected = -float(gradient @ step[1:])
            length = self._step_length(z, step, expected, mu, min(1, 4 * length))
            z = z + length * step
            if not length or expected < _CENTRED * mu:
                break
        return z


def _inverse_square_root(hessian: Floats) -> Floats:
    """W with W^T H W = 1, but for directions that rounding hides."""
    sizes = np.sqrt(np.where(hessian.diagonal() > 0, hessian.diagonal(), 1))
    eigenvalues, vectors = linalg.eigh(hessian / np.outer(sizes, sizes))
    return np.asarray(vectors / np.sqrt(np.maximum(eigenvalues, 1e-15)) / sizes[:, None])
