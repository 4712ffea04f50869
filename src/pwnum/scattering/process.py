"""The class `Process`."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pwnum.family import inputs
from pwnum.irreps import labels
from pwnum.irreps.labels import Label, LabelLike, halve, show
from pwnum.scattering import counting, frames
from pwnum.scattering.couplings import (
    Coupling,
    Vertices,
    couplings,
    exchange_table,
    find_pair,
    towers,
)
from pwnum.scattering.particles import Particle, is_chiral, read_particles
from pwnum.scattering.waves import BlockSequence, Waves

if TYPE_CHECKING:
    from pwnum.scattering.expansion import Expansion
    from pwnum.scattering.forward import ForwardBlock


@dataclasses.dataclass(frozen=True, init=False)
class Process:
    """The scattering 1 + 2 -> 3 + 4 in d >= 4, expanded as

        M = sum_pi sum_(out, in) weight(pi, out, in) a^pi[out, in](s) polarised_wave(pi, out, in).

    Args:
        particles: "scalar", "photon", "graviton" or a `Particle` for four equal particles, or a
            list of four.
        identical: impose Bose or Fermi symmetry on each pair of equal particles.
        parity: impose parity, so that each vertex couples to exchanges of one parity.

    Methods take `j_max`, or `spins=` for a sparse list. docs/scattering.md gives the conventions.

    >>> Process(10, "graviton").exchanges(4)[4, 2]
    (<Vertex (2)>, <Vertex (2,2)>, <Vertex (4)>)
    """

    d: int
    particles: tuple[Particle, ...]
    identical: bool
    parity: bool

    def __init__(
        self, d: int, particles: Any, *, identical: bool = True, parity: bool = False
    ) -> None:
        object.__setattr__(self, "d", labels.parse_dimension(d, minimum=4))
        object.__setattr__(self, "particles", read_particles(self.d, particles))
        for value, name in ((identical, "identical"), (parity, "parity")):
            if value not in (True, False):
                raise ValueError(f"{name} must be True or False, not {value!r}")
            object.__setattr__(self, name, bool(value))
        for particle in self.particles:
            if parity and is_chiral(self.d, particle):
                raise ValueError(
                    f"spin = {show(particle.spin)} is chiral in d = {d}, so parity is no symmetry"
                )
        for first, second in (self.particles[:2], self.particles[2:]):
            longest = labels.strip([labels.first_row(first.spin) + labels.first_row(second.spin)])
            labels.check_vertex_limits(longest, self.d, "the two-particle irrep")

    @property
    def is_elastic(self) -> bool:
        """Whether particle 3 is particle 1 and particle 4 is particle 2.

        >>> Process(4, ["photon", "scalar", "photon", "scalar"]).is_elastic
        True
        """
        return self.particles[:2] == self.particles[2:]

    @property
    def structure_count(self) -> int:
        """The number of four-point structures: the invariants of SO(d-3), or of O(d-3) with parity.

        With `identical`, they are also fixed by those of (12)(34), (13)(24) and (14)(23) that only
        move equal particles.

        >>> Process(10, "graviton").structure_count
        29
        """
        return counting.structure_count(self.d, self.particles, self.identical, self.parity)

    @property
    def _couplings(self) -> tuple[Coupling, ...]:
        return couplings(self.d, self.particles, self.identical, self.parity)

    def _twice_spins(self, j_max: Any, spins: Any) -> NDArray[np.int64]:
        if (j_max is None) == (spins is None):
            raise TypeError("give exactly one of j_max and spins")
        odd = sum(labels.is_spinor(particle.spin) for particle in self.particles[:2]) % 2
        if spins is None:
            return np.arange(odd, int(2 * labels.parse_j_max(j_max)) + 1, 2)
        twice = np.unique(inputs.read_spins(spins))
        for wrong in twice[(twice < 0) | (twice % 2 != odd)].tolist():
            rule = "J >= 0" if wrong < 0 else f"J {'half-integer' if odd else 'integer'}"
            raise ValueError(f"J = {halve(wrong)} breaks {rule}, for these particles")
        return twice

    def _coupling(self, pi: LabelLike, outgoing: Any, incoming: Any) -> tuple[Label, Coupling]:
        pi = labels.parse_label(pi, "pi")
        labels.check_irrep(pi, self.d - 1, "pi")
        spin = labels.first_row(pi)
        exchanges = self.exchanges(spins=[spin])
        if pi not in exchanges:
            raise ValueError(f"pi = {show(pi)} is not exchanged in this process")
        pair = find_pair(exchanges[pi], outgoing, incoming)
        for coupling in self._couplings:
            if (coupling.rows, coupling.outgoing, coupling.incoming) == (pi[1:], *pair):
                return pi, coupling
        raise ValueError(f"parity forbids a wave between {pair[0]} and {pair[1]}")

    def exchanges(self, j_max: Any = None, *, spins: Any = None) -> Mapping[Label, Vertices]:
        """A mapping from each exchanged irrep pi of Spin(d-1) to its `Vertices`.

        A vertex is a two-particle irrep of Spin(d-2) that pi contains and the symmetries allow.

        >>> dict(Process(5, "photon").exchanges(spins=[3]))
        {(3,): (<Vertex (1)>,), (3, -1): (<Vertex (2)>,), (3, 1): (<Vertex (2)>,)}
        """
        return exchange_table(self._couplings, self._twice_spins(j_max, spins), self.is_elastic)

    def waves(
        self,
        theta: Any = None,
        j_max: Any = None,
        *,
        spins: Any = None,
        cos_theta: Any = None,
        digits: int | None = None,
        threads: int | None = None,
        executor: Any = None,
    ) -> Waves:
        """Every wave on a grid: `waves[pi][out, in]` has shape (components, *theta.shape).

        The values are those of `matrix_element`, and the options those of `Family.evaluate`.

        >>> Process(10, "graviton").waves(np.linspace(0, np.pi, 7), 10)[8, 1][0, 1].shape
        (2, 7)
        """
        lazy = self._lazy_waves(
            theta, j_max, spins, cos_theta, digits, threads=threads, executor=executor
        )
        assert isinstance(lazy.blocks, BlockSequence)
        blocks = lazy.blocks.computed()
        return dataclasses.replace(lazy, blocks=blocks, theta=lazy.theta.copy())

    def _lazy_waves(
        self, theta: Any, j_max: Any, spins: Any, cos_theta: Any, digits: Any, **options: Any
    ) -> Waves:
        """Waves whose blocks are computed one at a time, for streaming to a file."""
        blocks = BlockSequence(
            self._couplings, self._twice_spins(j_max, spins), theta, cos_theta, digits, options
        )
        return Waves(
            self.d,
            self.particles,
            self.identical,
            self.parity,
            blocks.theta,
            blocks.by_cosine,
            blocks.digits,
            blocks,
        )

    def kinematics(
        self, s: Any, theta: Any, spin_vectors: Any = None, *, seed: Any = 0
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Momenta p and polarisations e, each of shape (..., 4, d), in the frame of `project`.

        p1 is along +e1 and -p3 along cos(theta) e1 + sin(theta) e2. `spin_vectors`, of shape
        (..., 4, d - 1), lists each particle's state along e1, e2... before its boost and rotation;
        the outgoing ones are conjugated here. Without it the states are random, drawn from `seed`.

        >>> p, e = Process(4, "photon").kinematics(4.0, 0.0)
        >>> p[0]
        array([1., 1., 0., 0.])
        """
        s, theta = frames.read_s(self.particles, s), inputs.numeric(theta, "theta")
        if theta.dtype.kind == "c":
            raise ValueError("theta must be real")
        if spin_vectors is None:
            shape = np.broadcast_shapes(s.shape, theta.shape)
            w = frames.random_spin_vectors(self.d, self.particles, math.prod(shape), seed)
            w = w.reshape(*shape, 4, self.d - 1)
        else:
            w = inputs.numeric(spin_vectors, "spin_vectors").astype(np.complex128)
            if w.shape[-2:] != (4, self.d - 1):
                raise ValueError(f"spin_vectors has shape {w.shape}, not (..., 4, {self.d - 1})")
            w[..., 2:, :] = w[..., 2:, :].conj()
        p, e = frames.build(self.particles, s, theta.astype(np.float64), w)
        frames.read(self.d, self.particles, p, e)
        return p, e

    def polarised_wave(self, pi: LabelLike, outgoing: Any, incoming: Any, p: Any, e: Any) -> Any:
        """The wave of an exchange between two vertices, at momenta and polarisations (..., 4, d).

            W = sum_mu F_mu(theta) sum_(m in mu) <e3 e4 | out, mu, m> <in, mu, m | e1 e2>

        The result has shape (...). It is Lorentz invariant, and gauge invariant for massless
        particles. Vertices are given as in `WaveMatrix`; particles need integer spin and one row.

        >>> process = Process(4, "scalar")
        >>> p, e = process.kinematics(1.0, np.pi / 2)
        >>> float(process.polarised_wave(2, 0, 0, p, e).real.round(12))
        -0.5
        """
        from pwnum.scattering.resummation import at_polarisations

        pi, coupling = self._coupling(pi, outgoing, incoming)
        series = (coupling, np.array([float(labels.first_row(pi))]), np.ones((1, 1), np.complex128))
        return at_polarisations(
            self, [series], *frames.read(self.d, self.particles, p, e), np.array(0)
        )

    def weight(self, pi: LabelLike, outgoing: Any = 0, incoming: Any = 0) -> float:
        """The weight of a wave in the amplitude, which makes S = 1 + i phase_space(s) a^pi.

            2^(d-1) (2 pi)^(d-2) dim(pi) / (vol(S^(d-2)) sqrt(dim(rho) dim(sigma)))

        times sqrt(2) for each pair of identical particles.

        >>> round(Process(4, "scalar").weight(2) / (16 * np.pi), 12)
        5.0
        """
        from pwnum.scattering.normalisation import weight

        pi, coupling = self._coupling(pi, outgoing, incoming)
        return weight(self, pi, coupling.outgoing, coupling.incoming)

    def phase_space(self, s: Any) -> Any:
        """(4 p p')^((d-3)/2) / sqrt(s), shaped like s, for the momenta p and p' of the two pairs.

        >>> float(Process(4, Particle(0, mass=2)).phase_space(25.0).round(12))  # sqrt(1 - 16/s)
        0.6
        """
        s = frames.read_s(self.particles, s)
        one, two, three, four = self.particles
        momenta = frames.momentum(one, two, s) * frames.momentum(three, four, s)
        return (4 * momenta) ** ((self.d - 3) / 2) / np.sqrt(s)

    def project(
        self,
        amplitude: Callable[..., Any],
        s: Any,
        j_max: Any = None,
        *,
        spins: Any = None,
        nodes: int | None = None,
    ) -> "Expansion":
        """The matrices a^pi of an amplitude, each of shape (*s.shape, outgoing, incoming).

        `amplitude(p, e)` takes momenta and polarisations of shape (..., 4, d), all incoming, and
        returns shape (...). It must be holomorphic in e; a particle of spin k has the polarisation
        e^k. Gauss nodes are doubled until the result settles, unless `nodes` fixes their number.
        A `ResolutionWarning` or a `SymmetryWarning` says what is wrong with the amplitude.

        >>> a = Process(4, "scalar").project(lambda p, e: 16 * np.pi, 1.0, 2)
        >>> a[0].real.round(12)
        array([[1.]])
        """
        from pwnum.scattering import projection, sampling

        twice_spins, s = self._twice_spins(j_max, spins), frames.read_s(self.particles, s)
        sampler = sampling.PolarisationSampler(self.d, self.particles, amplitude)
        return projection.project(self, sampler, s, twice_spins, nodes)

    def project_helicities(
        self,
        amplitude: Callable[..., Any],
        s: Any,
        j_max: Any = None,
        *,
        spins: Any = None,
        nodes: int | None = None,
    ) -> "Expansion":
        """`project` in d = 4, for any spins, with the phases of Jacob and Wick at azimuth 0.

        `amplitude(s, theta, (h1, h2, h3, h4))` takes a number, an array and helicities, of which
        h3 and h4 are outgoing, and returns the shape of theta. The wave is d^J_(h1-h2, h3-h4).

        >>> process = Process(4, [Particle("1/2"), "scalar"] * 2)
        >>> a = process.project_helicities(lambda s, x, h: (h[0] == h[2]) * np.cos(x / 2), 1.0, 1)
        >>> (a["1/2"].diagonal() * 16 * np.pi).real.round(12)
        array([1., 1.])
        """
        from pwnum.scattering import projection, sampling

        self._require_four_dimensions()
        sampler = sampling.HelicitySampler(self.particles, amplitude)
        return projection.project(self, sampler, s, self._twice_spins(j_max, spins), nodes)

    def resum(self, a: Mapping[Any, Any], p: Any, e: Any) -> Any:
        """The amplitude of the matrices `a`, at momenta and polarisations (..., 4, d): shape (...).

        It inverts `project`. `a` is its result, or any mapping from pi to a matrix. Leading axes of
        the matrices broadcast with (...).

        >>> process = Process(4, "scalar")
        >>> float(process.resum({0: [[1 / np.pi]]}, *process.kinematics(1.0, 0.3)).real.round(12))
        16.0
        """
        from pwnum.scattering.resummation import resum

        return resum(self, a, p, e)

    def resum_helicities(self, a: Mapping[Any, Any], theta: Any, helicities: Any) -> Any:
        """Invert `project_helicities` for one set of helicities: shape (*s.shape, *theta.shape).

        >>> value = Process(4, "scalar").resum_helicities({0: [[1 / np.pi]]}, 0.3, (0, 0, 0, 0))
        >>> float(value.real.round(12))
        16.0
        """
        from pwnum.scattering.resummation import resum_helicities

        self._require_four_dimensions()
        return resum_helicities(self, a, theta, helicities)

    def forward_blocks(self) -> "list[ForwardBlock]":
        """The forward limit of every exchange, as matrices of polynomials in J. See `ForwardBlock`.

        A tower starts at the longest first row of its vertices, and lower spins are separate,
        smaller blocks. Even and odd J of identical particles are separate, and so are parities.

        >>> Process(8, "photon").forward_blocks()[:2]
        [<ForwardBlock J = 0, rows = (), vertices ['(0)']>,
         <ForwardBlock J = 2*x + 2, rows = (), vertices ['(0)', '(2)']>]
        """
        from pwnum.scattering.forward import ForwardBlock

        return [
            ForwardBlock(*tower, self.is_elastic)
            for tower in towers(self._couplings, by_parity=True)
        ]

    def _require_four_dimensions(self) -> None:
        if self.d != 4:
            raise ValueError(f"helicity amplitudes need d = 4, not d = {self.d}")
