"""The class `LowTerm`."""

import dataclasses
from collections.abc import Mapping

from pwnum.support.types import Flags, Objects


@dataclasses.dataclass(frozen=True, eq=False)
class LowTerm:
    """Some amplitudes below the gap, each with an unknown coupling. That is any real number, unless
    a subclass says that the couplings form a positive matrix.
    """

    #: The coefficient of s^a t^b, by (a, b), of shape (covectors, amplitudes). Others are zero.
    jets: Mapping[tuple[int, int], Objects]
    #: For each amplitude, whether it is i times what `jets` holds.
    is_imaginary: Flags
    #: A smeared rule multiplies the amplitudes by p^2 / (p^2 + ir_cutoff^2), if it has their pole.
    ir_cutoff: float = 0.0

    def jet(self, a: int, b: int) -> Objects:
        """The coefficient of s^a t^b."""
        return self.jets[a, b] if (a, b) in self.jets else 0 * next(iter(self.jets.values()))
