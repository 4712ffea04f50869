"""The class `Dirac`."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pwnum.arguments import inputs
from pwnum.irreps.labels import parse_dimension
from pwnum.support.types import Complexes, Numbers

#: Here the gamma matrices take 75 MB, and four times as much with every two more dimensions.
MAX_SPINOR_DIMENSION = 18
_X = np.array([[0, 1], [1, 0]], complex)
_Y = np.array([[0, -1j], [1j, 0]])
_Z = np.array([[1, 0], [0, -1]], complex)


def planes(d: int) -> list[tuple[int, int]]:
    """The planes whose rotations label a state: (3,4), (5,6)... and lastly (2,d-1) or (1,2)."""
    return [*((a, a + 1) for a in range(3, d - 1, 2)), (1, 2) if d % 2 else (2, d - 1)]


def kronecker(factors: Sequence[Numbers]) -> Numbers:
    """The tensor product of flat tensors, or of matrices."""
    product: Numbers = np.ones(1)
    for factor in factors:
        product = np.kron(product, factor)
    return product


@functools.lru_cache(maxsize=4)
def _gamma_matrices(d: int) -> Complexes:
    """Jordan and Wigner's matrices, with one qubit for (0,1) and one for each plane but (1,2)."""
    qubits = d // 2
    gamma = np.empty((d, 2**qubits, 2**qubits), complex)
    for k, plane in enumerate([(0, 1), *planes(d)][:qubits]):
        for axis, pauli in zip(plane, (_X, _Y), strict=True):
            gamma[axis] = kronecker([*[_Z] * k, pauli, np.eye(2 ** (qubits - k - 1))])
    if d % 2:
        gamma[2] = kronecker([_Z] * qubits)
    gamma[1:] *= 1j
    gamma.flags.writeable = False
    return gamma


class Dirac:
    """Gamma matrices and conjugate spinors in d dimensions, from 4 to 18.

        {gamma^a, gamma^b} = -2 eta^ab,    (pslash + m) u = 0,    ubar = u^dagger gamma^0

    The metric eta is mostly plus. A spinor is the last axis of an array, of length 2^(d // 2).
    docs/particles.md has the basis.

    Attributes:
        gamma: the matrices, of shape (d, size, size), with an upper index.

    >>> g = Dirac(4)
    >>> (g.gamma[1] @ g.gamma[1]).diagonal().real
    array([-1., -1., -1., -1.])
    """

    def __init__(self, d: int) -> None:
        self.d = parse_dimension(d, minimum=4)
        if self.d > MAX_SPINOR_DIMENSION:
            raise ValueError(f"d = {d} is past the limit of {MAX_SPINOR_DIMENSION} for spinors")
        self.gamma = _gamma_matrices(self.d)

    def __repr__(self) -> str:
        return f"Dirac({self.d})"

    @property
    def chirality(self) -> Complexes:
        """In even d, the matrix (size, size) that is +1 on a massless (1/2, ..., 1/2).

        It anticommutes with every gamma. In d = 4 it is +1 on the helicity +1/2.

        >>> Dirac(4).chirality.diagonal().real
        array([-1.,  1.,  1., -1.])
        """
        if self.d % 2:
            raise ValueError(f"spinors have no chirality in the odd dimension d = {self.d}")
        return -kronecker([_Z] * (self.d // 2))

    def slash(self, vector: ArrayLike) -> Complexes:
        """gamma^a eta_ab vector^b, of shape (..., size, size), for vectors (..., d).

        >>> p = [3, 1, 0, 0, 2]
        >>> (Dirac(5).slash(p) @ Dirac(5).slash(p)).diagonal().real  # -p.p
        array([4., 4., 4., 4.])
        """
        lowered = self._read(vector, "a vector", self.d) * np.r_[-1, np.ones(self.d - 1)]
        return np.asarray(np.tensordot(lowered, self.gamma, 1))

    def v(self, ubar: ArrayLike) -> Complexes:
        """v = B u*, of an outgoing antiparticle, from the ubar (..., size) that e holds for it.

        It obeys (pslash - m) v = 0, for the momentum p of positive energy.

        >>> Dirac(4).v([1, 0, 0, 0]).imag
        array([ 0.,  0.,  0., -1.])
        """
        return self._times(ubar, self.gamma[0] @ self._conjugation.T)

    def vbar(self, u: ArrayLike) -> Complexes:
        """v^dagger gamma^0, of an incoming antiparticle, from the u (..., size) in e.

        >>> Dirac(4).vbar([1, 0, 0, 0]).imag
        array([ 0.,  0.,  0., -1.])
        """
        return self._times(u, self._conjugation.conj().T @ self.gamma[0])

    @functools.cached_property
    def _conjugation(self) -> Complexes:
        """B, with B gamma* = -gamma B. In d = 4k + 1 only the other sign is possible."""
        imaginary = [matrix for matrix in self.gamma if matrix.imag.any()]
        real = [matrix for matrix in self.gamma if matrix.real.any()]
        return np.asarray(functools.reduce(np.matmul, imaginary if len(imaginary) % 2 else real))

    def _times(self, spinors: ArrayLike, matrix: Complexes) -> Complexes:
        """spinors @ matrix, for a matrix with one entry in each column."""
        rows = abs(matrix).argmax(axis=0)
        entries = matrix[rows, np.arange(len(matrix))]
        return np.asarray(self._read(spinors, "a spinor", len(matrix))[..., rows] * entries)

    def _read(self, given: ArrayLike, name: str, size: int) -> Complexes:
        array = inputs.numeric(given, name)
        if array.shape[-1:] != (size,):
            raise ValueError(f"{name} in d = {self.d} has shape (..., {size}), not {array.shape}")
        return array
