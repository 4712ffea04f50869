"""The class `Channels`."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import optimize

from pwnum.arguments import inputs
from pwnum.irreps.labels import Label, LabelLike, Row, RowLike, is_spinor
from pwnum.quadrature.resolution import ResolutionError
from pwnum.scattering.exchanges.helicities import helicity_weights, read_helicities
from pwnum.scattering.exchanges.mappings import ByExchange
from pwnum.scattering.exchanges.vertices import Vertex
from pwnum.scattering.kinematics.mandelstam import Mandelstam
from pwnum.scattering.particles import Particle, ParticleLike
from pwnum.scattering.process import Process
from pwnum.scattering.projection.expansion import SymmetryError
from pwnum.support.progress import progress
from pwnum.support.types import Complexes, Floats, Numbers, NumbersLike

Amplitudes: TypeAlias = Mapping[tuple[str, str], Callable[..., NumbersLike]]
#: The search for a scale takes this many steps for each factor of 10, and so many at once.
_STEPS, _AT_ONCE = 32, 16
_LOWEST, _HIGHEST = 1e-9, 1e21


class PairState(NamedTuple):
    """A row of a matrix of `ChannelWaves`. In d = 4 it prints by its helicities.

    >>> channels = Channels(4, {"gg": ("photon", "photon")})
    >>> print(*channels.project({}, 1.0, 0).states[0], sep=", ")
    gg (-1,-1), gg (1,1)
    """

    channel: str
    vertex: Vertex
    #: Those of the two particles in the vertex's first term; None unless d = 4.
    helicities: tuple[Row, Row] | None

    def __str__(self) -> str:
        own = f"({','.join(map(str, self.helicities))})" if self.helicities else self.vertex
        return f"{self.channel} {own}"


class UnitarityScale(NamedTuple):
    """The least sqrt(s) with |Re a_J| = 1/2, its exchange, and the eigenvector on `states`.

    If no energy of the search breaks the bound, `energy` is infinite and the rest is empty.

    >>> channels = Channels(4, {"pp": ("scalar", "scalar")})
    >>> scale = channels.unitarity_scale({("pp", "pp"): mandelstam(lambda s, t, u: s)}, 0)
    >>> round(scale.energy**2 / np.pi, 9), scale.exchange, scale.vector.real
    (16.0, (), array([1.]))
    """

    energy: float
    exchange: Label | None
    vector: Complexes
    states: Sequence[PairState]


class ChannelWaves(ByExchange[Complexes]):
    """For each exchange the matrix a_J, of shape (*s.shape, out, in), with S = 1 + 2i a_J.

    Attributes:
        states: for each exchange, the `PairState`s of its rows. They belong to the channels that
            are open at the highest s, and a row is zero wherever its channel is closed.
        error: an estimate of the largest error of an entry.

    >>> channels = Channels(4, {"pp": ("scalar", "scalar")})
    >>> channels.project({("pp", "pp"): lambda p, e: 32 * np.pi}, 1.0, 0)[0].real.round(12)
    array([[1.]])
    """

    def __init__(
        self,
        channels: "Channels",
        s: Floats,
        states: Mapping[Label, Sequence[PairState]],
        matrices: Mapping[Label, Complexes],
        error: float,
    ) -> None:
        super().__init__(matrices)
        self.channels, self.s, self.states, self.error = channels, s, ByExchange(states), error

    def eigenvalues(self, pi: LabelLike) -> Complexes:
        """Of shape (*s.shape, states), by falling |Re a_J|. Unitarity needs |Re a_J| <= 1/2.

        >>> channels = Channels(4, {"a": ("scalar", "scalar"), "b": ("scalar", "scalar")})
        >>> a = channels.project({("a", "b"): lambda p, e: 32 * np.pi}, 1.0, 0)
        >>> abs(a.eigenvalues(0)).round(12)
        array([1., 1.])
        """
        values = np.linalg.eigvals(self[pi]).astype(np.complex128)
        return np.take_along_axis(values, np.argsort(-abs(values.real), kind="stable"), -1)

    def at_helicities(
        self, spin: RowLike, channels: tuple[str, str], helicities: str | Sequence[RowLike]
    ) -> Complexes:
        """In d = 4, one entry, for the channels (in, out). See `Expansion.at_helicities`.

        >>> channels = Channels(4, {"pp": ("scalar", "scalar")})
        >>> a = channels.project({("pp", "pp"): lambda p, e: 32 * np.pi}, 1.0, 0)
        >>> a.at_helicities(0, ("pp", "pp"), "0000").real.round(12)
        np.float64(1.0)
        """
        process = self.channels.process(*channels)
        given, states = read_helicities(process, helicities), self.states[spin]
        before, after = (
            helicity_weights([one.vertex for one in states], own)
            * [one.channel == name for one in states]
            for name, own in zip(channels, (given[:2], given[2:]), strict=True)
        )
        return np.asarray(self[spin] @ before @ after)[()]


def _reversed_in_time(amplitude: Callable[..., NumbersLike], p: Numbers, e: Numbers) -> NumbersLike:
    """The signs make a real function of p and e give a Hermitian matrix."""
    signs = np.r_[-1, np.ones(p.shape[-1] - 1, int)]
    return amplitude(p[..., [2, 3, 0, 1], :] * signs, e[..., [2, 3, 0, 1], :] * -signs)


def _reversed_helicities(
    amplitude: Callable[..., NumbersLike], s: float, theta: Floats, h: tuple[Row, ...]
) -> NumbersLike:
    sign = -1 if (h[0] - h[1] - h[2] + h[3]) % 2 else 1
    return np.asarray(np.asarray(amplitude(s, theta, (*h[2:], *h[:2]))) * sign)


@dataclasses.dataclass(frozen=True, init=False)
class Channels:
    """Two-particle states that scatter into each other, in d >= 4.

    `pairs` maps names to two particles. Two equal ones are identical, so give W+ and W- a `name`.

    >>> w_plus, w_minus = (Particle(0, name=name) for name in "+-")
    >>> channels = Channels(4, {"WW": (w_plus, w_minus), "ZZ": ("scalar", "scalar")})
    >>> channels.process("WW", "ZZ").weight(0) / channels.process("WW", "WW").weight(0)
    1.41421356...
    """

    d: int
    pairs: Mapping[str, tuple[Particle, ...]]

    def __init__(self, d: int, pairs: Mapping[str, Sequence[ParticleLike]]) -> None:
        if not isinstance(pairs, Mapping) or not pairs:
            raise ValueError("pairs must map names to two particles each")
        elastic = {}
        for name, pair in pairs.items():
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise ValueError(f"the channel {name!r} needs two particles, not {pair!r}")
            elastic[name] = Process(d, [*pair, *pair])
        object.__setattr__(self, "d", elastic[name].d)
        object.__setattr__(self, "pairs", {key: one.particles[:2] for key, one in elastic.items()})

    def process(self, incoming: str, outgoing: str) -> Process:
        """The scattering of one channel into another.

        >>> Channels(5, {"gg": ("photon", "photon")}).process("gg", "gg").structure_count
        7
        """
        if unknown := [name for name in (incoming, outgoing) if name not in self.pairs]:
            raise ValueError(f"{unknown[0]!r} is none of the channels {list(self.pairs)}")
        return Process(self.d, [*self.pairs[incoming], *self.pairs[outgoing]])

    def _threshold(self, name: str) -> float:
        return sum(one.mass for one in self.pairs[name]) ** 2

    def _has_fermions(self, key: tuple[str, str]) -> bool:
        return any(is_spinor(one.spin) for one in self.process(*key).particles)

    def _completed(self, amplitudes: Amplitudes) -> Amplitudes:
        found = dict(amplitudes)
        for key, amplitude in amplitudes.items():
            if not isinstance(key, tuple) or len(key) != 2:
                raise ValueError(f"the key {key!r} is no pair of channels (in, out)")
            reverse = _reversed_helicities if self._has_fermions(key) else _reversed_in_time
            is_even = isinstance(amplitude, Mandelstam)
            found.setdefault(
                key[::-1], amplitude if is_even else functools.partial(reverse, amplitude)
            )
        return found

    def project(
        self,
        amplitudes: Amplitudes,
        s: NumbersLike,
        j_max: RowLike | None = None,
        *,
        spins: Iterable[RowLike] | None = None,
        theta_min: float = 0.0,
    ) -> ChannelWaves:
        """The matrices a_J = phase_space(s) a^pi / 2 over all open channels. See `ChannelWaves`.

        `amplitudes` maps (in, out) to an amplitude as `Process.project` takes it, or with fermions
        as `project_helicities` does. A pair that is missing is zero, and one that is given in one
        direction gets the other by time reversal. `theta_min` leaves out the angles that are
        nearer than that to 0 or pi.

        >>> channels = Channels(4, {"pp": ("scalar", "scalar")})
        >>> channels.project({("pp", "pp"): mandelstam(lambda s, t, u: s)}, [1, 2], 2)[0].shape
        (2, 1, 1)
        """
        energies, spins = inputs.numeric(s, "s"), None if spins is None else list(spins)
        lowest = min(map(self._threshold, self.pairs))
        if energies.dtype.kind == "c" or not (np.isfinite(energies) & (energies > lowest)).all():
            raise ValueError(f"s must be real, finite and above the lowest threshold {lowest:g}")
        energies, states = energies.astype(np.float64), dict[Label, list[PairState]]()
        for name in (one for one in self.pairs if (energies > self._threshold(one)).any()):
            for pi, vertices in self._spins_of((name, name), j_max, spins)[1].items():
                own = (PairState(name, v, v.helicities if self.d == 4 else None) for v in vertices)
                states.setdefault(pi, []).extend(own)
        matrices = {
            pi: np.zeros((*energies.shape, *[len(own)] * 2), complex) for pi, own in states.items()
        }
        error = 0.0
        for key, amplitude in self._completed(amplitudes).items():
            process, is_open = self.process(*key), energies > max(map(self._threshold, key))
            if is_open.any() and (own_spins := self._spins_of(key, j_max, spins)[0]):
                project = process.project_helicities if self._has_fermions(key) else process.project
                a = project(amplitude, energies[is_open], spins=own_spins, theta_min=theta_min)
                factor = process.phase_space(a.s)[:, None, None] / 2
                for pi, vertices in a.exchanges.items():
                    if a[pi].ndim != 3:
                        raise ValueError(f"the amplitude of {key} must have no leading axes")
                    places = [one[:2] for one in states[pi]]
                    rows = [places.index((key[1], vertex)) for vertex in vertices.outgoing]
                    columns = [places.index((key[0], vertex)) for vertex in vertices.incoming]
                    flat = matrices[pi].reshape(-1, len(places), len(places))
                    flat[np.ix_(np.flatnonzero(is_open).tolist(), rows, columns)] = a[pi] * factor
                    error = max(error, float((a.errors[pi] * factor).max()))
        return ChannelWaves(self, energies, states, matrices, error)

    def _spins_of(
        self, key: tuple[str, str], j_max: RowLike | None, spins: list[RowLike] | None
    ) -> tuple[list[Row], Mapping[Label, Sequence[Vertex]]]:
        exchanges = self.process(*key).exchanges(j_max, spins=spins)
        return sorted({pi[0] if pi else 0 for pi in exchanges}), exchanges

    def unitarity_scale(
        self,
        amplitudes: Amplitudes,
        j_max: RowLike,
        *,
        theta_min: float = 0.0,
        above: float | None = None,
        below: float = _HIGHEST,
    ) -> UnitarityScale:
        """The least sqrt(s) at which an eigenvalue has |Re a_J| > 1/2. See `UnitarityScale`.

        It searches from `above`, or else from the lowest threshold or 1e-9, up to `below`, in steps
        of 7%, and looks into every peak. The rest is as in `project`.

        >>> channels = Channels(4, {"pp": ("scalar", "scalar")})
        >>> channels.unitarity_scale({("pp", "pp"): lambda p, e: 1.0}, 0, below=1e-6).energy
        inf
        """
        start = max(math.sqrt(min(map(self._threshold, self.pairs))) * (1 + 1e-9), above or _LOWEST)
        if not start < below < math.inf:
            raise ValueError(f"below = {below} must be finite, and above sqrt(s) = {start:g}")

        def excess(energies: NumbersLike) -> Floats:
            a = self.project(
                amplitudes, np.square(np.asarray(energies, float)), j_max, theta_min=theta_min
            )
            if not len(a):
                raise ValueError(f"no channel has an exchange with J <= {j_max}")
            worst = np.max([abs(a.eigenvalues(pi).real).max(axis=-1) for pi in a], axis=0)
            if a.error > 1e-3 * max(1, worst.max()):
                raise ResolutionError("the amplitude is lost in its own rounding")
            return np.asarray(worst - 0.5)

        grid = np.geomspace(start, below, math.ceil(_STEPS * math.log10(below / start)) + 2)
        values = excess(grid[:1])
        if values[0] > 0:
            raise ValueError(
                f"the bound is broken already at sqrt(s) = {start:g}, where the search starts"
            )
        for k in progress(range(1, len(grid)), "searching energies"):
            if k == len(values):
                try:
                    values = np.r_[values, excess(grid[k : k + _AT_ONCE])]
                except (ResolutionError, SymmetryError) as error:
                    error.add_note(f"The bound holds up to sqrt(s) = {grid[k - 1]:g}; see below=.")
                    raise
            low, high = grid[k - 1], grid[k] if values[k] > 0 else None
            if k > 1 and values[k - 1] > max(values[k - 2], values[k]) + 1e-9:
                bounds = float(grid[k - 2]), float(grid[k])
                peak = optimize.minimize_scalar(
                    lambda x: -float(excess(x)),
                    bounds=bounds,
                    method="bounded",
                    options={"xatol": 1e-12 * low},
                )
                low, high = grid[k - 2], peak.x if peak.fun < 0 else None
            if high:
                energy = optimize.brentq(lambda x: float(excess(x)), low, high, xtol=1e-14 * low)
                return _scale(self.project(amplitudes, energy**2, j_max, theta_min=theta_min))
        return UnitarityScale(math.inf, None, np.zeros(0, complex), ())


def _scale(a: ChannelWaves) -> UnitarityScale:
    pi = max(a, key=lambda one: abs(a.eigenvalues(one)[0].real))
    values, vectors = np.linalg.eig(a[pi])
    vector = vectors[:, abs(values.real).argmax()]
    phase = np.sign(vector[abs(vector).argmax()])
    return UnitarityScale(math.sqrt(a.s), pi, vector / phase, a.states[pi])
