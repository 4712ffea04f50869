"""The class `ExtremalAmplitude`."""

import cmath
import contextlib
import dataclasses
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from flint import acb, acb_mat
from scipy import ndimage, optimize

from pwnum.arguments import inputs
from pwnum.arithmetic.conversions import each, from_matrix, to_matrix
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.bootstrap.primal.quantities import Quantity, check_ansatz, values_at
from pwnum.bootstrap.primal.rho_ansatz import FlavourLike, read_component, read_representation
from pwnum.bootstrap.primal.rho_terms import RhoTerms
from pwnum.bootstrap.primal.rho_waves import ansatz_waves, phase_space
from pwnum.irreps.labels import LabelLike, first_row, parse_count, parse_label, show
from pwnum.scattering.exchanges.mappings import ByExchange
from pwnum.support.optional import optional
from pwnum.support.types import Complexes, Floats, NumbersLike, Objects

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def default_digits(terms: RhoTerms) -> int:
    """The terms grow more alike with the degree."""
    return 24 + terms.degree * (1 if terms.threshold else 2)


def _finite(values: Objects) -> Complexes:
    found = values.astype(np.complex128)
    if not np.isfinite(found).all():
        raise ValueError("the amplitude is singular at one of these points")
    return found


@dataclasses.dataclass(frozen=True, eq=False)
class ExtremalAmplitude:
    """The amplitude that reaches a bound of `Primal`. `pwnum.save` writes it as JSON.

    Attributes:
        name, value: the quantity, and its bound.
        j_max, energies: where unitarity was imposed, with the energies that were added.
        excess_between, excess_above: the most by which S^dagger S exceeds 1 between those energies,
            and at spins up to 2 j_max + 10. Without a mass, it is relative at low energy.

    >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2, threshold_poles=1)
    >>> best = Primal(ansatz, 2, 10).maximise(ansatz.at(4 / 3, 4 / 3))
    >>> round(best.value / (32 * np.pi), 1), np.isclose(best(4 / 3, 4 / 3), best.value)
    (2.7, np.True_)
    """

    name: str
    value: float
    terms: RhoTerms = dataclasses.field(repr=False)
    coefficients: Sequence[Fraction] = dataclasses.field(repr=False)
    j_max: int
    energies: Sequence[float] = dataclasses.field(repr=False)
    excess_between: float
    excess_above: float

    def __str__(self) -> str:
        return (
            f"{self.name} = {self.value:.8g} at degree {self.terms.degree}, with unitarity for "
            f"J <= {self.j_max} at {len(self.energies)} energies. It fails by "
            f"{self.excess_between:.1e} between those, and by {self.excess_above:.1e} at higher "
            "spins."
        )

    def _summed(self, rows: Objects) -> Objects:
        """Over the last axis, which has the fixed term and then the others."""
        column = acb_mat([[1], *([to_fmpq(x)] for x in self.coefficients)])
        return from_matrix(acb_mat(to_matrix(rows)) * column)[:, 0]

    def amplitude(
        self,
        s: NumbersLike,
        t: NumbersLike,
        spin_vectors: NumbersLike | None = None,
        *,
        flavour: FlavourLike = None,
    ) -> Complexes:
        """M(s, t), for arrays that broadcast. See `RhoAnsatz.at`. Calling the result does the
        same.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2, threshold_poles=1)
        >>> best = Primal(ansatz, 0, 8).maximise(ansatz.at(1, 1))
        >>> np.isclose(best.amplitude(1, 2), best.amplitude(2, 1))
        np.True_
        """
        given = np.broadcast_arrays(inputs.numeric(s, "s"), inputs.numeric(t, "t"))
        component, digits = (
            read_component(self.terms, spin_vectors, flavour),
            default_digits(self.terms),
        )
        with working_precision(bits_for(digits)):
            first, second = (each(acb, one.astype(complex).ravel()) for one in given)
            values = self._summed(values_at(self.terms, component, first, second, digits).T)
        return _finite(values).reshape(given[0].shape)[()]

    __call__ = amplitude

    def of(self, quantity: Quantity) -> complex:
        """The value of any other `Quantity` of its ansatz.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2, threshold_poles=1)
        >>> best = Primal(ansatz, 0, 8).maximise(ansatz.at(1, 1))
        >>> round(best.of(ansatz.at(1, 1)).real / best.value, 9)
        1.0
        """
        check_ansatz(quantity, self.terms)
        with working_precision(bits_for(digits := default_digits(self.terms))):
            return complex(_finite(self._summed(quantity.row(self.terms, digits)[None]))[0])

    def _waves(
        self, s: NumbersLike, j_max: int, flavour: str | None, is_transition: bool
    ) -> ByExchange[Complexes]:
        energies, name = inputs.numeric(s, "s"), read_representation(self.terms, flavour)
        waves, found = ansatz_waves(self.terms, j_max, default_digits(self.terms)), []
        for energy in map(acb, energies.astype(complex).ravel().tolist()):
            rule = waves.rule(energy)
            with working_precision(bits_for(rule.digits)):
                factor = phase_space(self.terms, energy) if is_transition else acb(1)
                found.append(_finite(self._summed(waves.columns(energy, rule)) * factor))
        exchanges = {
            one.exchange for one in waves.blocks if one.flavour == name and one.exchange is not None
        }
        matrices = {
            pi: np.moveaxis(waves.matrix(np.array(found).T, pi, name), 2, 0) for pi in exchanges
        }
        return ByExchange(
            {pi: own.reshape(*energies.shape, *own.shape[1:]) for pi, own in matrices.items()}
        )

    def waves(
        self, s: NumbersLike, j_max: int | None = None, *, flavour: str | None = None
    ) -> ByExchange[Complexes]:
        """For each exchange a^pi, of shape (*s.shape, out, in), at any s off the left-hand cut.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2, threshold_poles=1)
        >>> best = Primal(ansatz, 0, 8).maximise(ansatz.at(1, 1))
        >>> best.waves([5, 6, 7], j_max=2)[2].shape
        (3, 1, 1)
        """
        return self._waves(
            s, self.j_max if j_max is None else parse_count(j_max, "j_max"), flavour, False
        )

    def s_matrix(self, pi: LabelLike, s: NumbersLike, *, flavour: str | None = None) -> Complexes:
        """S = 1 + i phase_space(s) a^pi, of shape (*s.shape, out, in).

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2, threshold_poles=1)
        >>> best = Primal(ansatz, 0, 8).maximise(ansatz.at(1, 1))
        >>> best.s_matrix(0, 4 + 1e-10).real.round(1)
        array([[-1.]])
        """
        label = parse_label(pi, "pi")
        transition = self._waves(s, int(first_row(label)), flavour, True)[label]
        return np.asarray(np.eye(transition.shape[-1]) + 1j * transition)

    def _diagonal(
        self, pi: LabelLike, s: NumbersLike, vertex: int, flavour: str | None
    ) -> Complexes:
        if not (
            np.isreal(energies := inputs.numeric(s, "s")) & (energies.real > self.terms.threshold)
        ).all():
            raise ValueError("s must be real, and above the threshold")
        return self.s_matrix(pi, s, flavour=flavour)[..., vertex, vertex]

    def phase_shifts(
        self, pi: LabelLike, s: NumbersLike, vertex: int = 0, *, flavour: str | None = None
    ) -> Floats:
        """delta in S = eta exp(2 i delta), in radians, and continuous along the last axis of s.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2, threshold_poles=1)
        >>> best = Primal(ansatz, 0, 8).maximise(ansatz.at(1, 1))
        >>> abs(best.phase_shifts(0, 4 + 1e-10)).round(1)
        np.float64(1.6)
        """
        angles = np.angle(self._diagonal(pi, s, vertex, flavour))
        return np.asarray((np.unwrap(angles) if angles.ndim else angles) / 2)[()]

    def inelasticities(
        self, pi: LabelLike, s: NumbersLike, vertex: int = 0, *, flavour: str | None = None
    ) -> Floats:
        """eta in S = eta exp(2 i delta), of the shape of s.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2, threshold_poles=1)
        >>> best = Primal(ansatz, 0, 8).maximise(ansatz.at(1, 1))
        >>> best.inelasticities(0, [5, 50]) < 1.01
        array([ True,  True])
        """
        return np.asarray(abs(self._diagonal(pi, s, vertex, flavour)), np.float64)[()]

    def _energy(self, rho: NumbersLike) -> Complexes:
        q = (1 - np.asarray(rho, complex)) / (1 + np.asarray(rho, complex))
        return np.asarray(
            float(self.terms.threshold) - float(self.terms.threshold - self.terms.centre) * q * q
        )

    def zeros(self, pi: LabelLike, *, flavour: str | None = None) -> Complexes:
        """The s with det S = 0, by ascending size: resonances, and virtual states below threshold.

        The search starts from a grid in rho(s), with Re s > 0 and Im s >= 0, and may miss a zero.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 3)
        >>> where = {ansatz.s_matrix(0, 8 + 4j): 0}
        >>> best = Primal(ansatz, 0, 8).maximise(ansatz.at(1, 1), where=where)
        >>> 8 + 4j in best.zeros(0).round(6)
        True
        """

        def determinant(rho: complex) -> complex:
            if abs(rho) < 1 and (s := self._energy(rho)).real > 0:
                with contextlib.suppress(ValueError):  # near a bound state, or the left-hand cut
                    return complex(np.linalg.det(self.s_matrix(pi, s, flavour=flavour)))
            return cmath.nan

        self.s_matrix(
            pi, float(self.terms.threshold) + 1, flavour=flavour
        )  # this checks the labels
        grid = np.outer(
            [0.15, 0.3, 0.45, 0.6, 0.72, 0.82, 0.9, 0.96], np.exp(1j * np.linspace(0, np.pi, 24))
        )
        sizes = np.nan_to_num(abs(np.vectorize(determinant, [complex])(grid)), nan=np.inf)
        found: list[complex] = []
        for start in grid[(sizes < 0.9) & (sizes == ndimage.minimum_filter(sizes, 3))].tolist():
            with contextlib.suppress(RuntimeError), np.errstate(all="ignore"):
                rho = complex(
                    optimize.newton(determinant, start, x1=start * 0.99, tol=1e-12, maxiter=30)  # type: ignore[arg-type]
                )
                rho = complex(rho.real, abs(rho.imag) * (abs(rho.imag) > 1e-10))
                if abs(determinant(rho)) < 1e-8 and all(abs(rho - other) > 1e-6 for other in found):
                    found.append(rho)
        return np.array(sorted(self._energy(found).tolist(), key=abs), complex)

    def plot(
        self,
        *exchanges: LabelLike,
        flavour: str | None = None,
        axes: "Sequence[Axes] | None" = None,
    ) -> "Sequence[Axes]":
        """Draw the phase shifts and inelasticities of some exchanges on two axes, with the zeros of
        S.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2, threshold_poles=1)
        >>> best = Primal(ansatz, 0, 8).maximise(ansatz.at(1, 1))
        >>> from matplotlib.figure import Figure
        >>> best.plot(0, axes=Figure().subplots(2))[0].get_ylabel()
        'phase shift'
        """
        own: Sequence[Axes] = (
            axes
            if axes is not None
            else optional("matplotlib.pyplot", "plot").subplots(2, sharex=True)[1]
        )
        s = self._energy(np.exp(1j * np.linspace(0.02, 2.9, 150))).real
        for pi in exchanges or [0]:
            values, name = self._diagonal(pi, s, 0, flavour), show(parse_label(pi, "pi"))
            [line] = own[0].semilogx(s, np.unwrap(np.angle(values)) / 2, label=name)
            own[1].semilogx(s, abs(values), color=line.get_color())
            for zero in self.zeros(pi, flavour=flavour):
                own[0].axvline(zero.real, color=line.get_color(), linestyle=":")
        own[0].set(ylabel="phase shift")
        own[1].set(xlabel="s", ylabel="inelasticity")
        own[0].legend()
        return own
