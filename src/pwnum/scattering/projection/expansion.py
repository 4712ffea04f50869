"""The matrices a^pi of an amplitude, and their unitarity."""

from typing import NamedTuple

import numpy as np

from pwnum.irreps.labels import Label
from pwnum.scattering.exchanges.mappings import ByExchange, Vertices
from pwnum.scattering.exchanges.waves import are_equal
from pwnum.scattering.polarisations.frames import phase_space
from pwnum.scattering.reaction import Reaction
from pwnum.support.types import Complexes, Floats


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


class Expansion(ByExchange[Complexes]):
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
        process: Reaction,
        s: Floats,
        exchanges: ByExchange[Vertices],
        matrices: dict[Label, Complexes],
        errors: dict[Label, Floats],
    ) -> None:
        super().__init__(matrices)
        self.process, self.s, self.exchanges = process, s, exchanges
        self.errors = ByExchange(errors)
        self.error = max((float(error.max(initial=0)) for error in errors.values()), default=0.0)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Expansion)
            and (self.process, list(self)) == (other.process, list(other))
            and are_equal(self.s, other.s)
            and all(are_equal(self[pi], other[pi]) for pi in self)
        )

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
        factor = np.asarray(phase_space(self.process, self.s))[..., None, None]
        candidates = []
        for pi, matrix in self.items():
            if self.process.is_elastic:
                scattering = np.eye(matrix.shape[-1]) + 1j * factor * matrix
                values = np.linalg.norm(scattering, 2, axis=(-2, -1)) ** 2
            else:
                values = np.linalg.norm(factor * matrix, 2, axis=(-2, -1))
            candidates.append(
                Unitarity(float(values.max()), pi, float(self.s.flat[values.argmax()]))
            )
        return max(candidates, key=lambda candidate: candidate.value)
