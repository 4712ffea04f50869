"""The class `Channels`, and its results."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from pwnum.arguments import inputs
from pwnum.irreps.labels import Label, LabelLike, Row, RowLike, first_row, show
from pwnum.scattering.coupled_channels.scale_search import ScaleSearch
from pwnum.scattering.coupled_channels.transition import AngularOptions, Transition
from pwnum.scattering.exchanges.helicities import helicity_weights, read_helicities
from pwnum.scattering.exchanges.mappings import ByExchange
from pwnum.scattering.exchanges.vertices import Vertex
from pwnum.scattering.operators.algebra import Operator, check_has_no_signature, checked_amplitudes
from pwnum.scattering.operators.samples import check_is_hermitian
from pwnum.scattering.operators.states import fields_of, states_of
from pwnum.scattering.particles import Particle, ParticleLike
from pwnum.scattering.process import Process
from pwnum.scattering.symmetries.multiplets import FieldLabels, read_fields
from pwnum.support.text_table import energies_text, number_text, text_table
from pwnum.support.types import Complexes, Floats, Ints, NumberLike, NumbersLike

Amplitudes: TypeAlias = Mapping[tuple[str, str], Callable[..., NumbersLike]]
#: A list of fields may have this many components.
MAX_STATES = 40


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
        label = f"({','.join(map(str, self.helicities))})" if self.helicities else self.vertex
        return f"{self.channel} {label}"


class UnitarityScale(NamedTuple):
    """The least sqrt(s) with |Re a_J| = 1/2, its exchange, and the eigenvector on `states`.

    If no energy breaks the bound, `energy` is infinite and the rest is empty.

    >>> channels = Channels(4, {"pp": ("scalar", "scalar")})
    >>> scale = channels.unitarity_scale({("pp", "pp"): mandelstam(lambda s, t, u: s)}, 0)
    >>> round(scale.energy**2 / np.pi, 9), scale.exchange, scale.vector.real
    (16.0, (), array([1.]))
    """

    energy: float
    exchange: Label | None
    vector: Complexes
    states: Sequence[PairState]

    def __repr__(self) -> str:
        if self.exchange is None:
            return "No energy breaks |Re a_J| <= 1/2."
        pairs = zip(self.states, self.vector, strict=True)
        rows = [
            [str(state), number_text(weight, 1e-9)] for state, weight in pairs if abs(weight) > 1e-9
        ]
        title = (
            f"|Re a_J| = 1/2 at sqrt(s) = {self.energy:.6g}, in the exchange {show(self.exchange)}:"
        )
        return text_table(title, [["state", "weight"], *rows])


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
        self.channels = channels
        self.s = s
        self.states = ByExchange(states)
        self.error = error

    def __repr__(self) -> str:
        rows = [["exchange", "states", "largest |Re a_J|"]]
        for pi, states in self.states.items():
            largest = abs(self.eigenvalues(pi).real).max(initial=0)
            rows.append([show(pi), str(len(states)), number_text(largest, self.error)])
        return text_table(f"The eigenvalues of coupled channels, {energies_text(self.s)}:", rows)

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
        given = read_helicities(process, helicities)
        states = self.states[spin]
        before, after = (
            helicity_weights([state.vertex for state in states], pair)
            * [state.channel == name for state in states]
            for name, pair in zip(channels, (given[:2], given[2:]), strict=True)
        )
        return np.asarray(self[spin] @ before @ after)[()]


@dataclasses.dataclass(frozen=True, init=False)
class Channels:
    """Two-particle states that scatter into each other, in d >= 4.

    `pairs` maps names to two particles. Two equal ones are identical, so give W+ and W- a `name`.
    Or it is a list of `Field`s, which stands for all pairs of their components, as "H[0] Hbar[1]".

    >>> w_plus, w_minus = (Particle(0, name=name) for name in "+-")
    >>> channels = Channels(4, {"WW": (w_plus, w_minus), "ZZ": ("scalar", "scalar")})
    >>> channels.process("WW", "ZZ").weight(0) / channels.process("WW", "WW").weight(0)
    1.41421356...
    """

    d: int
    pairs: Mapping[str, tuple[Particle, ...]]

    #: The `Field`s that it was made of, if any.
    fields: tuple[FieldLabels, ...]

    def __init__(
        self, d: int, pairs: Mapping[str, Sequence[ParticleLike]] | Sequence[FieldLabels]
    ) -> None:
        fields = read_fields(pairs) if isinstance(pairs, list | tuple) else ()
        named = _pairs_of(fields, d) if fields else pairs
        if not isinstance(named, Mapping) or not named:
            raise ValueError("pairs must map names to two particles each, or list some Fields")
        object.__setattr__(self, "fields", fields)
        elastic = {}
        for name, pair in named.items():
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise ValueError(f"the channel {name!r} needs two particles, not {pair!r}")
            elastic[name] = Process(d, [*pair, *pair])
        object.__setattr__(self, "d", elastic[name].d)
        particles = {name: process.particles[:2] for name, process in elastic.items()}
        object.__setattr__(self, "pairs", particles)

    def process(self, incoming: str, outgoing: str) -> Process:
        """The scattering of one channel into another.

        >>> Channels(5, {"gg": ("photon", "photon")}).process("gg", "gg").structure_count
        7
        """
        if unknown := [name for name in (incoming, outgoing) if name not in self.pairs]:
            raise ValueError(f"{unknown[0]!r} is none of the channels {list(self.pairs)}")
        return Process(self.d, [*self.pairs[incoming], *self.pairs[outgoing]])

    def project(
        self,
        amplitudes: Amplitudes | Operator,
        s: NumbersLike,
        j_max: RowLike | None = None,
        *,
        spins: Iterable[RowLike] | None = None,
        nodes: int | None = None,
        features: Sequence[NumberLike] = (),
        theta_min: float = 0.0,
        signature: str | None = None,
    ) -> ChannelWaves:
        """The matrices a_J = phase_space(s) a^pi / 2 over all open channels. See `ChannelWaves`.

        `amplitudes` maps (in, out) to an amplitude as `Process.project` takes it, or in d = 4 as
        `project_helicities` does. A pair that is missing is zero, and one that is given in one
        direction gets the adjoint for the other. Or it is one `Operator`, the quartic terms of a
        Lagrangian. The options are those of `Process.project`.

        >>> channels = Channels(4, {"pp": ("scalar", "scalar")})
        >>> channels.project({("pp", "pp"): mandelstam(lambda s, t, u: s)}, [1, 2], 2)[0].shape
        (2, 1, 1)
        """
        functions = self._functions(amplitudes, signature)
        transitions = self._transitions(functions, AngularOptions(nodes, features, theta_min))
        energies = inputs.numeric(s, "s")
        lowest = min(map(self._threshold, self.pairs))
        if energies.dtype.kind == "c" or not (np.isfinite(energies) & (energies > lowest)).all():
            raise ValueError(f"s must be real, finite and above the lowest threshold {lowest:g}")
        states = self._states(j_max, None if spins is None else list(spins))
        return self._waves(transitions, functions, energies.astype(np.float64), states)

    def unitarity_scale(
        self,
        amplitudes: Amplitudes | Operator,
        j_max: RowLike,
        *,
        nodes: int | None = None,
        features: Sequence[NumberLike] = (),
        theta_min: float = 0.0,
        above: float | None = None,
        below: float | None = None,
        signature: str | None = None,
    ) -> UnitarityScale:
        """The least sqrt(s) at which an eigenvalue has |Re a_J| > 1/2. See `UnitarityScale`.

        The search closes in on every threshold, pole and resonance. `above` and `below` limit it
        to a range of sqrt(s). The rest is as in `project`.

        >>> channels = Channels(4, {"pp": ("scalar", "scalar")})
        >>> channels.unitarity_scale({("pp", "pp"): lambda p, e: 1.0}, 0).energy
        inf
        """
        functions = self._functions(amplitudes, signature)
        transitions = self._transitions(functions, AngularOptions(nodes, features, theta_min))
        states = self._states(j_max, None)
        if not states:
            raise ValueError(f"no channel has an exchange with J <= {j_max}")

        def eigenvalues(s: float, sizeable: Sequence[Transition]) -> tuple[Complexes, float]:
            waves = self._waves(sizeable, functions, np.array(s), states)
            return np.concatenate([np.zeros(0), *map(waves.eigenvalues, waves)]), waves.error

        search = ScaleSearch(transitions, list(map(self._threshold, self.pairs)), eigenvalues)
        s = search.least_s(above, below)
        if math.isinf(s):
            return UnitarityScale(math.inf, None, np.zeros(0, complex), ())
        return _scale(self._waves(search.sizeable_transitions(s), functions, np.array(s), states))

    def _functions(self, given: Amplitudes | Operator, signature: str | None) -> Amplitudes:
        """An operator's amplitude for each two channels that it joins, in one direction."""
        if not isinstance(given, Operator):
            check_has_no_signature(signature)
            return given
        if not given.terms:
            return {}
        between = checked_amplitudes(given, self.d, signature)
        check_is_hermitian(given, self.d, signature)
        if self.fields and (absent := set(fields_of(given.terms)) - set(self.fields)):
            raise ValueError(f"the operator has {absent.pop()}, which these channels lack")
        names = {state.name for state in between.states}
        states = {
            name: list(map(between.state_of, pair))
            for name, pair in self.pairs.items()
            if not self.fields or all(particle.name in names for particle in pair)
        }
        keys = itertools.combinations_with_replacement(states, 2)
        functions = {key: between.function(states[key[0]] + states[key[1]]) for key in keys}
        return {key: function for key, function in functions.items() if function}

    def _threshold(self, name: str) -> float:
        return sum(particle.mass for particle in self.pairs[name]) ** 2

    def _transitions(self, amplitudes: Amplitudes, options: AngularOptions) -> list[Transition]:
        if not 0 <= float(options.theta_min) < math.pi / 2:
            raise ValueError(f"theta_min = {options.theta_min} must be from 0 to below pi/2")
        for key in amplitudes:
            if not isinstance(key, tuple) or len(key) != 2:
                raise ValueError(f"the key {key!r} is no pair of channels (in, out)")
        return [
            Transition(key, self.process(*key), amplitude, options)
            for key, amplitude in amplitudes.items()
        ]

    def _states(
        self, j_max: RowLike | None, spins: list[RowLike] | None
    ) -> dict[Label, list[PairState]]:
        """For each exchange, the states of every channel, open or not."""
        states: dict[Label, list[PairState]] = {}
        for name in self.pairs:
            for pi, vertices in self.process(name, name).exchanges(j_max, spins=spins).items():
                states.setdefault(pi, []).extend(
                    PairState(name, vertex, vertex.helicities if self.d == 4 else None)
                    for vertex in vertices
                )
        return states

    def _waves(
        self,
        transitions: Sequence[Transition],
        amplitudes: Amplitudes,
        s: Floats,
        all_states: Mapping[Label, Sequence[PairState]],
    ) -> ChannelWaves:
        """The matrices of some transitions. A direction that `amplitudes` lacks is an adjoint."""
        opened = {name for name in self.pairs if (s > self._threshold(name)).any()}
        states = {
            pi: open_states
            for pi, candidates in all_states.items()
            if (open_states := [state for state in candidates if state.channel in opened])
        }
        matrices = {
            pi: np.zeros((s.size, len(rows), len(rows)), complex) for pi, rows in states.items()
        }
        error = 0.0
        for transition in transitions:
            energies = np.flatnonzero(s > transition.threshold)
            spins = _shared_spins(transition, states)
            if not energies.size or not spins:
                continue
            expansion = transition.project(s.ravel()[energies], spins)
            factor = transition.process.phase_space(expansion.s)[:, None, None] / 2
            for pi, vertices in expansion.exchanges.items():
                rows = _places(states[pi], transition.outgoing, vertices.outgoing)
                columns = _places(states[pi], transition.incoming, vertices.incoming)
                block = expansion[pi] * factor
                matrices[pi][np.ix_(energies, rows, columns)] = block
                if (transition.outgoing, transition.incoming) not in amplitudes:
                    matrices[pi][np.ix_(energies, columns, rows)] = block.conj().swapaxes(1, 2)
                error = max(error, float((expansion.errors[pi] * factor).max()))
        shaped = {pi: a.reshape(*s.shape, *a.shape[1:]) for pi, a in matrices.items()}
        return ChannelWaves(self, s, states, shaped, error)


def _pairs_of(fields: Sequence[FieldLabels], d: int) -> dict[str, tuple[Particle, Particle]]:
    states = states_of(fields)
    if len(states) > MAX_STATES:
        raise ValueError(
            f"these fields have {len(states)} components, past the limit of {MAX_STATES}"
        )
    if d != 4 and any(state.multiplet.helicity for state in states):
        raise ValueError("Weyl fermions need d = 4")
    pairs = itertools.combinations_with_replacement(states, 2)
    return {f"{a.name} {b.name}": (a.particle, b.particle) for a, b in pairs}


def _shared_spins(transition: Transition, states: Mapping[Label, Sequence[PairState]]) -> list[Row]:
    """The J of the exchanges that couple to both channels."""
    channels = {transition.incoming, transition.outgoing}
    shared = (pi for pi, rows in states.items() if channels <= {state.channel for state in rows})
    return sorted(set(map(first_row, shared)))


def _places(states: Sequence[PairState], channel: str, vertices: Sequence[Vertex]) -> Ints:
    """The rows that some vertices of a channel have."""
    keys = [(state.channel, state.vertex) for state in states]
    return np.array([keys.index((channel, vertex)) for vertex in vertices])


def _scale(waves: ChannelWaves) -> UnitarityScale:
    """The result at one s, from the eigenvalue with the largest |Re a_J|."""
    pi = max(waves, key=lambda exchange: abs(waves.eigenvalues(exchange)[0].real))
    values, vectors = np.linalg.eig(waves[pi])
    vector = vectors[:, abs(values.real).argmax()]
    phase = np.sign(vector[abs(vector).argmax()])
    return UnitarityScale(math.sqrt(waves.s), pi, vector / phase, waves.states[pi])
