"""The functional of a bound with gravity."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from pwnum.bootstrap.dispersive.certificate import Certificate, Multipliers, hermitian, read_state
from pwnum.bootstrap.dispersive.gravity.state_grids import sides_of
from pwnum.irreps.labels import MAX_SPIN, Label, LabelLike, parse_count
from pwnum.sdp.errors import UnverifiedError
from pwnum.support.types import NumberLike, Numbers


class SampledCertificate(Certificate):
    """A `Certificate` whose `functional` multiplies the rules, and is positive on the samples.

    >>> rules = SumRules(Process(10, "scalar"), 4, gravity=Gravity(weights=3, powers=()))
    >>> certificate = rules.certificate(rules.coefficient(2, 0), over=rules.newton)
    >>> certificate.functional.keys()[-1], certificate(100, 7.5).item() > 0
    ('[s^2] with weight 2', True)
    """

    @property
    def functional(self) -> Multipliers:
        """See `SampledCertificate`."""
        return Multipliers.of(sides_of(self.setting).rules.names, self.multipliers)

    def _on_tower(self, index: int, spins: Sequence[int], mass: float) -> list[Numbers]:
        sides = sides_of(self.setting)
        if not mass >= 1 or max(spins) > MAX_SPIN:
            raise ValueError(
                f"a state needs a mass of at least 1, and a spin of at most {MAX_SPIN}"
            )
        waves, unit = sides.towers[index], mass ** (-2 * sides.rules.gravity.pole_power - 2)
        values = sides.at_mass(waves, spins, math.asin(1 / mass)) @ np.array(
            self.multipliers, float
        )
        return [
            hermitian(
                unit * matrix[np.ix_(waves.rows_at(spin), waves.rows_at(spin))],
                sum(one.vertex.lowest_spin <= spin for one in waves.tower.vertices),
            )
            for spin, matrix in zip(spins, values, strict=True)
        ]

    def __call__(
        self,
        exchange: LabelLike,
        mass: NumberLike,
        parity: int | None = None,
        flavour: str | None = None,
    ) -> Numbers:
        """See `Certificate`."""
        towers = [one.tower for one in sides_of(self.setting).towers]
        indices, spin, size = read_state(
            self.setting.system, towers, exchange, mass, parity, flavour
        )
        blocks = (self._on_tower(index, [spin], float(size))[0] for index in indices)
        return np.asarray(linalg.block_diag(*blocks))

    def lowest_eigenvalues(self, spins: Sequence[int], mass: float) -> dict[Label, float]:
        """For every exchange with one of these spins, at one mass. It costs as the highest alone.

        >>> rules = SumRules(Process(10, "scalar"), 4, gravity=Gravity(weights=3, powers=()))
        >>> certificate = rules.certificate(rules.coefficient(2, 0), over=rules.newton)
        >>> min(certificate.lowest_eigenvalues(range(1000), 3.3).values()) > 0
        True
        """
        found: dict[Label, float] = {}
        given = sorted({parse_count(spin, "a spin") for spin in spins})
        for index, tower in enumerate(one.tower for one in sides_of(self.setting).towers):
            own = [spin for spin in given if spin >= tower.first and (spin - tower.first) % 2 == 0]
            for spin, matrix in zip(
                own, self._on_tower(index, own, mass) if own else (), strict=True
            ):
                pi, value = tower.exchange(spin), float(np.linalg.eigvalsh(matrix)[0])
                found[pi] = min(found.get(pi, math.inf), value)
        return found

    def verify(self) -> None:
        """It always raises `UnverifiedError`, since such a bound is searched and not proved.

        >>> rules = SumRules(Process(10, "scalar"), 4, gravity=Gravity(weights=3, powers=()))
        >>> rules.certificate(rules.coefficient(2, 0), over=rules.newton).verify()
        Traceback (most recent call last):
        pwnum.sdp.errors.UnverifiedError: a bound with gravity has no exact proof...
        """
        raise UnverifiedError(
            f"a bound with gravity has no exact proof. It holds on every state but {self.unchecked}"
        )
