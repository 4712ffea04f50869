"""One tower's amplitude A on some covectors, in float64, as matrices over its unit vertices."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from pwnum.family.family import Family, shared_family
from pwnum.scattering.amplitudes import crossing
from pwnum.scattering.exchanges.joint_towers import JointTower
from pwnum.scattering.structures.values import Structure
from pwnum.scattering.system import System
from pwnum.support.horner import horner
from pwnum.support.real_form import real_form
from pwnum.support.types import Complexes, Floats, Numbers
from pwnum.symbolic.polynomial import Polynomial


def _floats(polynomial: Polynomial) -> Floats:
    return np.array([float(polynomial[k]) for k in range(max(polynomial.degree, 0) + 1)])


@functools.lru_cache(maxsize=1024)
def _taylor_polynomials(family: Family, top: int) -> list[tuple[int, int, Floats, Complexes]]:
    """Each component and power of y = sin(theta/2)^2, with two polynomials in J: sqrt(one)
    other.
    """
    return [
        (
            c,
            part.power // 2 + k,
            _floats(part.root_squared),
            _floats(term).astype(complex) * unit * 2**k,
        )
        for c, whole in enumerate(family.forward_limit(top).values())
        for part, unit in ((whole, 1), (whole.imaginary, 1j))
        if part and part.power % 2 == 0
        for k, term in enumerate(part.coefficients[: top + 1 - part.power // 2])
        if part.power // 2 <= top
    ]


class TowerWaves:
    """Each result has the last axes (row, column, covector), and is real and symmetric in the first
    two.
    """

    def __init__(self, system: System, tower: JointTower, covectors: Floats) -> None:
        d, ranks, size = system.d, system.ranks([0] * 4), len(tower.vertices)
        places = {one: k for k, one in enumerate(crossing.structures_of(d, ranks))}
        columns = covectors * [complex(root) for root in crossing.roots(d, ranks)]
        weights: dict[Family, Complexes] = {}
        for (o, after), (i, before) in itertools.product(enumerate(tower.vertices), repeat=2):
            for (_, out, x), (_, into, y) in itertools.product(after.terms, before.terms):
                family = shared_family(d, out.irrep, into.irrep, tower.rows)
                shape = len(family.components), size, size, len(columns)
                own = weights.setdefault(family, np.zeros(shape, complex))
                indices = [places[Structure(out, into, mu)] for mu in family.components]
                share = x * y / math.sqrt(len(after.terms) * len(before.terms))
                own[:, o, i] += columns[:, indices].T * share
        self.tower, self._weights = tower, {key: own for key, own in weights.items() if own.any()}
        self._lowest = np.array([one.vertex.lowest_spin for one in tower.vertices])
        self._is_complex = True
        probe = self.at([int(self._lowest.max()) + 7], np.array([0.7, 1.9]))
        self._is_complex = bool(abs(probe[..., size:, :size, :]).max() > 1e-13 * abs(probe).max())

    def rows_at(self, spin: float) -> list[int]:
        """The rows of the vertices that a spin has."""
        return np.flatnonzero(np.tile(self._lowest, 1 + self._is_complex) <= spin).tolist()

    def combined(self, table: Callable[[Family], Numbers]) -> Floats:
        """From each family's values, or any linear function of them, with the components last."""
        total = np.sum(
            [np.tensordot(table(one), own, 1) for one, own in self._weights.items()], axis=0
        )
        total = (total + total.conj().swapaxes(-2, -3)) / 2
        return real_form(total.real, total.imag) if self._is_complex else np.asarray(total.real)

    def at(self, spins: Sequence[int], theta: Floats, weights: Floats | None = None) -> Floats:
        """The first axes are the spins, and the angles or the rows of `weights`, which sum them."""

        def table(family: Family) -> Numbers:
            values = family.evaluate(np.maximum(spins, int(family.lowest_spin)), theta, threads=1)
            return (values if weights is None else values @ weights.T).swapaxes(1, 2)

        return self.combined(table)

    def taylor(self, spins: Floats, top: int) -> Floats:
        """The first axes are the spins, which may be any reals, and the powers of y up to `top`."""

        def table(family: Family) -> Complexes:
            found = np.zeros((len(spins), top + 1, len(family.components)), complex)
            for c, power, square, term in _taylor_polynomials(family, top):
                found[:, power, c] += np.sqrt(abs(horner(square, spins))) * horner(term, spins)
            return found

        return self.combined(table)
