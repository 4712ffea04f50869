"""The matrices a^pi of an amplitude, and their unitarity."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwnum.irreps.labels import Label
from pwnum.scattering.couplings import ByExchange, Vertices

if TYPE_CHECKING:
    from pwnum.scattering.process import Process


class SymmetryWarning(UserWarning):
    """An amplitude lacks a symmetry of its process, so the projection keeps only a part of it.

    >>> import pwnum, warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = pwnum.Process(4, "scalar").project(lambda p, e: p[..., 2, 1], 1.0, 2)
    >>> caught[0].category is SymmetryWarning
    True
    """


class Unitarity(NamedTuple):
    """The worst value, which unitarity bounds by 1, and the exchange and the s that have it.

    >>> import pwnum
    >>> pwnum.Process(4, "scalar").project(lambda p, e: 1.0, 2.0, 2).unitarity()[1:]
    ((), 2.0)
    """

    value: float
    pi: Label
    s: float


class Expansion(ByExchange[NDArray[np.complex128]]):
    """A mapping from pi to the matrix a^pi, of shape (*s.shape, outgoing, incoming).

    Attributes:
        process, s: what was projected.
        exchanges: the vertices of each matrix.
        errors: for each pi, an estimate of the absolute error of each entry.
        error: the largest of those.

    >>> import pwnum
    >>> a = pwnum.Process(4, "scalar").project(lambda p, e: 16 * np.pi, 1.0, 2)
    >>> a[0].real.round(12), a.error < 1e-12
    (array([[1.]]), True)
    """

    def __init__(
        self,
        process: "Process",
        s: NDArray[np.float64],
        exchanges: ByExchange[Vertices],
        matrices: dict[Label, NDArray[np.complex128]],
        errors: dict[Label, NDArray[np.float64]],
    ) -> None:
        super().__init__(matrices)
        self.process, self.s, self.exchanges = process, s, exchanges
        self.errors = ByExchange(errors)
        self.error = max((float(error.max(initial=0)) for error in errors.values()), default=0.0)

    def unitarity(self) -> Unitarity:
        """The largest eigenvalue of S^dagger S over all pi and s; S = 1 + i phase_space(s) a^pi.

        For an inelastic process it is the largest singular value of phase_space(s) a^pi.

        >>> import pwnum
        >>> a = pwnum.Process(4, "scalar").project(lambda p, e: 16 * np.pi, 1.0, 2)
        >>> round(a.unitarity().value, 12)  # |1 + i|^2
        2.0
        """
        if not len(self) or not self.s.size:
            raise ValueError("the expansion is empty: it has no exchange or no s")
        phase_space: Any = np.asarray(self.process.phase_space(self.s))[..., None, None]
        candidates = []
        for pi, matrix in self.items():
            if self.process.is_elastic:
                scattering = np.eye(matrix.shape[-1]) + 1j * phase_space * matrix
                values = np.linalg.norm(scattering, 2, axis=(-2, -1)) ** 2
            else:
                values = np.linalg.norm(phase_space * matrix, 2, axis=(-2, -1))
            candidates.append(
                Unitarity(float(values.max()), pi, float(self.s.flat[values.argmax()]))
            )
        return max(candidates, key=lambda candidate: candidate.value)
