"""The class `Process`."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pwnum.arguments import inputs
from pwnum.irreps import labels
from pwnum.irreps.labels import Label, LabelLike, RowLike
from pwnum.scattering.exchanges import counting
from pwnum.scattering.exchanges.mappings import Vertices
from pwnum.scattering.exchanges.streaming import BlockSequence, Evaluation, lazy_waves
from pwnum.scattering.exchanges.vertex_pairs import (
    exchange_table,
    find_vertex,
    find_vertex_pair,
    towers,
)
from pwnum.scattering.exchanges.vertices import VertexLike
from pwnum.scattering.exchanges.wave_blocks import Waves
from pwnum.scattering.particles import needs_tensors, require_vectors
from pwnum.scattering.process_labels import ProcessLabels, read_twice_spins
from pwnum.support.types import Complexes, NumberLike, Numbers, NumbersLike, Polarisations

if TYPE_CHECKING:
    from mpmath import mpf
    from sympy import Expr

    from pwnum.family.family import Family
    from pwnum.family.moments import KernelLike
    from pwnum.scattering.amplitudes.contact_terms import ContactTerm, ContactTerms
    from pwnum.scattering.amplitudes.polynomial_amplitude import Amplitude
    from pwnum.scattering.exchanges.forward_blocks import ForwardBlock
    from pwnum.scattering.operators.algebra import Operator
    from pwnum.scattering.projection.ansatz import Functions
    from pwnum.scattering.projection.expansion import Expansion
    from pwnum.scattering.projection.singularities import Term
    from pwnum.scattering.structures.basis import Structures
    from pwnum.symbolic.polynomial import Polynomial


@dataclasses.dataclass(frozen=True, init=False)
class Process(ProcessLabels):
    """The scattering 1 + 2 -> 3 + 4 in d >= 4.

    Its amplitude is expanded as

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

    @property
    def structure_count(self) -> int:
        """The number of four-point structures: the invariants of SO(d-3), or of O(d-3) with parity.

        With `identical`, they are also fixed by those of (12)(34), (13)(24) and (14)(23) that only
        move equal particles.

        >>> Process(10, "graviton").structure_count
        29
        """
        return counting.structure_count(self.d, self.particles, self.identical, self.parity)

    def exchanges(
        self, j_max: RowLike | None = None, *, spins: Iterable[RowLike] | None = None
    ) -> Mapping[Label, Vertices]:
        """A mapping from each exchanged irrep pi of Spin(d-1) to its `Vertices`.

        A vertex is a two-particle irrep of Spin(d-2) that pi contains and the symmetries allow.

        >>> dict(Process(5, "photon").exchanges(spins=[3]))
        {(3,): (<Vertex (1)>,), (3, -1): (<Vertex (2)>,), (3, 1): (<Vertex (2)>,)}
        """
        return exchange_table(self, read_twice_spins(self, j_max, spins))

    def waves(
        self,
        theta: NumbersLike | None = None,
        j_max: RowLike | None = None,
        *,
        spins: Iterable[RowLike] | None = None,
        cos_theta: NumbersLike | None = None,
        derivative: int = 0,
        wrt: str | None = None,
        digits: int | None = None,
        threads: int | None = None,
        executor: Executor | None = None,
    ) -> Waves:
        """Every wave on a grid: `waves[pi][out, in]` has shape (components, *theta.shape).

        The values are those of `matrix_element`, and each option is as in `Family.evaluate`.

        >>> Process(10, "graviton").waves(np.linspace(0, np.pi, 7), 10)[8, 1][0, 1].shape
        (2, 7)
        """
        lazy = lazy_waves(
            self,
            read_twice_spins(self, j_max, spins),
            Evaluation.read(theta, cos_theta, derivative, wrt, digits, threads, executor),
        )
        assert isinstance(lazy.blocks, BlockSequence)
        return dataclasses.replace(lazy, blocks=lazy.blocks.computed(), theta=lazy.theta.copy())

    def kinematics(
        self,
        s: NumbersLike,
        theta: NumbersLike,
        spin_vectors: Polarisations | None = None,
        *,
        seed: int | np.random.Generator | None = 0,
    ) -> tuple[Numbers, Numbers | tuple[Numbers, ...]]:
        """Momenta p and polarisations e, each of shape (..., 4, d), in the frame of `project`.

        p1 is along +e1 and -p3 along cos(theta) e1 + sin(theta) e2. `spin_vectors`, of shape
        (..., 4, d - 1), lists each particle's state along e1, e2... before its boost and rotation;
        the outgoing ones are conjugated here. Without it the states are random, drawn from `seed`.
        If any particle is a spinor or has several rows, e and `spin_vectors` are four tensors.

        >>> p, e = Process(4, "photon").kinematics(4.0, 0.0)
        >>> p[0]
        array([1., 1., 0., 0.])
        """
        from pwnum.scattering.kinematics import frames, tensor_frames

        if needs_tensors(self.particles):
            return tensor_frames.kinematics(self, s, theta, spin_vectors, seed)
        return frames.kinematics(self, s, theta, spin_vectors, seed)

    def helicities(self, signs: str | Sequence[RowLike]) -> Complexes | tuple[Complexes, ...]:
        """Unit spin vectors (4, d - 1), from one letter for each particle, as in "+-+-".

        + and - are (0, 1, +-i, 0, ...)/sqrt(2) for particles 1 and 3, and the conjugates for 2 and
        4. L is longitudinal, and 0 is a scalar. A particle of spin k has k times the helicity.
        With fermions in d = 4 it gives four spin tensors, with the phases of Jacob and Wick.
        In d = 4 it also takes four helicities as numbers, as in `project_helicities`. Spin tensors
        can have any helicity; a spin vector only those that a letter names.

        >>> Process(4, ["photon", "scalar"] * 2).helicities("+0-0")[2] * np.sqrt(2)
        array([0.+0.j, 1.+0.j, 0.-1.j])
        """
        from pwnum.scattering.exchanges.helicities import read_helicities, to_letters
        from pwnum.scattering.kinematics.frames import helicity_vectors
        from pwnum.scattering.kinematics.tensor_frames import helicity_tensors

        if needs_tensors(self.particles):
            return helicity_tensors(self.particles, read_helicities(self, signs))
        letters = signs if isinstance(signs, str) else to_letters(self, signs)
        return helicity_vectors(self.d, self.particles, letters)

    def polarised_wave(
        self,
        pi: LabelLike,
        outgoing: VertexLike,
        incoming: VertexLike,
        p: ArrayLike,
        e: Polarisations,
    ) -> Numbers:
        """The wave of an exchange between two vertices, at momenta and polarisations (..., 4, d).

            W = sum_mu F_mu(theta) sum_(m in mu) <e3 e4 | out, mu, m> <in, mu, m | e1 e2>

        The result has shape (...). It is Lorentz invariant, and gauge invariant for massless
        particles. Vertices are given as in `WaveMatrix`, and p and e as by `kinematics`.

        >>> process = Process(4, "scalar")
        >>> p, e = process.kinematics(1.0, np.pi / 2)
        >>> float(process.polarised_wave(2, 0, 0, p, e).real.round(12))
        -0.5
        """
        from pwnum.scattering.projection.resummation import Series, at_points
        from pwnum.scattering.structures.points import read_points

        pi, vertex_pair = find_vertex_pair(self, pi, outgoing, incoming)
        series = Series(
            vertex_pair, np.array([float(labels.first_row(pi))]), np.ones((1, 1), np.complex128)
        )
        return at_points(self, [series], read_points(self.d, self.particles, p, e), np.array(0))

    def vertex(
        self,
        pi: LabelLike,
        vertex: VertexLike,
        p: ArrayLike,
        e: Polarisations,
        *,
        outgoing: bool = False,
    ) -> Complexes:
        """The three-point vertex of particles 1 and 2 with an exchange, as a tensor of pi.

            V = sum_m |pi, rho, m> <vertex, m | e1 e2>

        p and e are as in `polarised_wave`. The shape is (..., *indices), with an upper index for
        each box of pi, column by column, and a spinor index last. `outgoing` gives the conjugate
        vertex, of particles 3 and 4. Contracting the two gives `polarised_wave`.

        >>> process = Process(4, "scalar", identical=False)
        >>> process.vertex(1, 0, *process.kinematics(1.0, 0.3)).real.round(12) + 0
        array([ 0., -1.,  0.,  0.])
        """
        from pwnum.scattering.structures.three_point import vertex_tensor

        return vertex_tensor(self, *find_vertex(self, pi, vertex, outgoing), p, e, outgoing)

    def vertex_expression(
        self, pi: LabelLike, vertex: VertexLike, *, outgoing: bool = False
    ) -> Expr:
        """`vertex` of two symmetric bosons, as a SymPy polynomial in named dot products.

        It is contracted with r1 ^ ... ^ rh / sqrt(h!) for each column of height h, where the r are
        null and orthogonal. w1 and w2 are the spin vectors, and n is the direction of particle 1.
        The first row of pi may be "J" or a symbol. docs/particles.md has the details.

        >>> Process(5, "photon").vertex_expression(2, (0,))
        -2*n.r1**2*w1.w2/3
        """
        from pwnum.scattering.structures.vertex_formulas import vertex_expression

        return vertex_expression(self, pi, vertex, outgoing)

    def weight(
        self,
        pi: LabelLike,
        outgoing: VertexLike = 0,
        incoming: VertexLike = 0,
        *,
        digits: int | None = None,
    ) -> float | mpf:
        """The weight of a wave in the amplitude, which makes S = 1 + i phase_space(s) a^pi.

            2^(d-1) (2 pi)^(d-2) dim(pi) / (vol(S^(d-2)) sqrt(dim(rho) dim(sigma)))

        times sqrt(2) for each pair of identical particles. An int gives a vertex by its position.
        With `digits` it is an mpmath number, which cannot overflow.

        >>> round(Process(4, "scalar").weight(2) / (16 * np.pi), 12)
        5.0
        """
        from pwnum.scattering.exchanges.weights import weight

        pi, vertex_pair = find_vertex_pair(self, pi, outgoing, incoming)
        exact = weight(self, pi, vertex_pair.outgoing, vertex_pair.incoming)
        return exact.rounded(inputs.optional_digits(digits))

    def phase_space(self, s: NumbersLike, *, digits: int | None = None) -> Numbers:
        """(4 p p')^((d-3)/2) / sqrt(s), shaped like s, for the momenta p and p' of the two pairs.

        With `digits`, or at mpmath numbers, the result holds mpmath numbers.

        >>> float(Process(4, Particle(0, mass=2)).phase_space(25.0).round(12))  # sqrt(1 - 16/s)
        0.6
        """
        from pwnum.scattering.kinematics.energies import phase_space

        return phase_space(self, s, inputs.optional_digits(digits))

    def project(
        self,
        amplitude: Callable[..., NumbersLike] | Operator,
        s: NumbersLike,
        j_max: RowLike | None = None,
        *,
        spins: Iterable[RowLike] | None = None,
        nodes: int | None = None,
        digits: int | None = None,
        features: Sequence[NumberLike] = (),
        theta_min: NumberLike = 0,
        exact: bool = False,
        signature: str | None = None,
    ) -> Expansion:
        """The matrices a^pi of an amplitude, each of shape (*lead, *s.shape, outgoing, incoming).

        `amplitude(p, e)` takes momenta and polarisations of shape (..., 4, d), all incoming, and
        returns shape (*lead, ...). It must be holomorphic in e; a particle of spin k has the
        polarisation e^k. If any particle is a spinor or has several rows, e is four tensors
        (docs/particles.md). With `digits` it takes arrays of flint's acb. The rule adapts until the
        result settles (docs/projection.md), unless `nodes` fixes a Gauss rule. A
        `ResolutionError` or a `SymmetryError` says what is wrong with the amplitude. `features`
        lists the angles of peaks or jumps that are narrower than 1e-3 of the range. `theta_min`
        leaves out the angles that are nearer than that to 0 or pi, as a photon's pole needs.
        `exact` gives SymPy numbers, for a polynomial amplitude of symmetric bosons.
        The amplitude may be an `Operator`, whose metric has the `signature`.

        >>> a = Process(4, "scalar").project(lambda p, e: 16 * np.pi, 1.0, 2)
        >>> a[0].real.round(12)
        array([[1.]])
        """
        from pwnum.scattering.operators.algebra import as_function
        from pwnum.scattering.projection.projector import amplitude_sampler, project_sampler
        from pwnum.scattering.projection.samplers import HelicitySampler

        twice_spins = read_twice_spins(self, j_max, spins)
        amplitude, is_by_helicity = as_function(amplitude, self, signature)
        if exact:
            from pwnum.scattering.projection.exact import project_exactly

            has_options = (nodes, digits) != (None, None) or len(features) > 0 or theta_min != 0
            return project_exactly(self, amplitude, s, twice_spins, has_options)
        sampler = (
            HelicitySampler(self.particles, amplitude)
            if is_by_helicity
            else amplitude_sampler(self, amplitude, digits)
        )
        return project_sampler(self, sampler, s, twice_spins, nodes, digits, features, theta_min)

    def project_ansatz(
        self,
        ansatz: Iterable[tuple[Amplitude | None, Functions]],
        s: NumbersLike,
        j_max: RowLike | None = None,
        *,
        spins: Iterable[RowLike] | None = None,
        digits: int | None = None,
        executor: Executor | None = None,
        features: Sequence[NumberLike] = (),
    ) -> Expansion:
        """`project` for the terms T(p, e) f_i(s, t, u): a[pi] has shape (terms, *s.shape, out, in).

        `ansatz` lists pairs (T, functions), whose terms follow one another. T is a polynomial
        amplitude, such as a contact term, or None for 1. `functions(s, t, u)` takes complex arrays,
        of acb with `digits`, and adds a leading axis of terms. s is infinitesimally above the real
        axis, so sqrt(4 - s) is on the physical side. `executor` spreads the energies.

        >>> ansatz = [(None, lambda s, t, u: np.array([s, t * u]))]
        >>> a = Process(4, "scalar").project_ansatz(ansatz, 3.0, 0)
        >>> (a[0].real.ravel() * 16 * np.pi).round(9)
        array([3. , 1.5])
        """
        from pwnum.scattering.projection.ansatz import project_ansatz

        return project_ansatz(
            self, ansatz, s, read_twice_spins(self, j_max, spins), digits, executor, features
        )

    def project_helicities(
        self,
        amplitude: Callable[..., NumbersLike],
        s: NumbersLike,
        j_max: RowLike | None = None,
        *,
        spins: Iterable[RowLike] | None = None,
        nodes: int | None = None,
        digits: int | None = None,
        features: Sequence[NumberLike] = (),
        theta_min: NumberLike = 0,
    ) -> Expansion:
        """`project` in d = 4, for any spins, with the phases of Jacob and Wick at azimuth 0.

        `amplitude(s, theta, (h1, h2, h3, h4))` takes a number, an array and helicities, of which
        h3 and h4 are outgoing, and returns the shape of theta. The wave is d^J_(h1-h2, h3-h4).

        >>> process = Process(4, [Particle("1/2"), "scalar"] * 2)
        >>> a = process.project_helicities(lambda s, x, h: (h[0] == h[2]) * np.cos(x / 2), 1.0, 1)
        >>> (a["1/2"].diagonal() * 16 * np.pi).real.round(12)
        array([1., 1.])
        """
        from pwnum.scattering.projection.projector import project_sampler
        from pwnum.scattering.projection.samplers import HelicitySampler

        self._require_four_dimensions()
        sampler = HelicitySampler(self.particles, amplitude)
        return project_sampler(
            self,
            sampler,
            s,
            read_twice_spins(self, j_max, spins),
            nodes,
            digits,
            features,
            theta_min,
        )

    def froissart_gribov(
        self,
        s: NumbersLike,
        j_max: RowLike | None = None,
        *,
        spins: Iterable[RowLike] | None = None,
        t: Iterable[Term] = (),
        u: Iterable[Term] = (),
    ) -> Expansion:
        """`project` from an amplitude's poles and cuts, with relative accuracy in float64.

        `t` and `u` list pairs (T, singularity): a polynomial amplitude T(p, e) or None, times a
        `Pole` or a `Cut` in that variable. A residue or a discontinuity may be a function of
        (s, t, u) as in `project_ansatz`, and its leading axes come first in the result.

        >>> process = Process(4, "scalar", identical=False)
        >>> a = process.froissart_gribov(1e-6, 10, t=[(None, Pole(1.0))])
        >>> f"{a[10].real.item():.6e}"
        '1.025510e-68'
        """
        from pwnum.scattering.projection.singularities import at_whole_spins

        return at_whole_spins(self, s, read_twice_spins(self, j_max, spins), t, u)

    def continued_waves(
        self,
        s: float,
        spin: complex,
        signature: int,
        *,
        t: Iterable[Term] = (),
        u: Iterable[Term] = (),
    ) -> dict[Label, Numbers]:
        """`froissart_gribov` at one complex J, where `signature` = +-1 stands for (-1)^J.

        It maps the lower rows of pi to a matrix (..., out, in) over the vertices that large spins
        of that signature have. Re J must be at least the spin of each structure.

        >>> process = Process(4, "scalar", identical=False)
        >>> a = process.continued_waves(1.0, 0.0, 1, t=[(None, Pole(1.0))])
        >>> (a[()].real * 8 * np.pi).round(8)  # log(2)
        array([[0.69314718]])
        """
        from pwnum.scattering.projection.singularities import at_complex_spin

        return at_complex_spin(self, s, complex(spin), signature, t, u)

    def resum(
        self, a: Mapping[LabelLike, ArrayLike] | Expansion, p: ArrayLike, e: Polarisations
    ) -> Numbers:
        """The amplitude of the matrices `a`, at momenta and polarisations (..., 4, d): shape (...).

        It inverts `project`. `a` is its result, or any mapping from pi to a matrix. Leading axes of
        the matrices broadcast with (...). It raises if the errors of an `Expansion` swamp the sum.

        >>> process = Process(4, "scalar")
        >>> float(process.resum({0: [[1 / np.pi]]}, *process.kinematics(1.0, 0.3)).real.round(12))
        16.0
        """
        from pwnum.scattering.projection.resummation import resum

        return resum(self, a, p, e, True)[0]

    def resum_error(self, a: Expansion, p: ArrayLike, e: Polarisations) -> Numbers:
        """A bound on the error of `resum` from `a.errors`, of its shape. It ignores the cut in J.

        >>> process = Process(4, "scalar")
        >>> a = process.project(lambda p, e: 1.0, 1.0, 4)
        >>> bool(process.resum_error(a, *process.kinematics(1.0, 0.3)) < 1e-12)
        True
        """
        from pwnum.scattering.projection.resummation import resum

        return resum(self, a, p, e, False)[1]

    def resum_helicities(
        self,
        a: Mapping[LabelLike, ArrayLike] | Expansion,
        theta: NumbersLike,
        helicities: Sequence[RowLike],
    ) -> Numbers:
        """Invert `project_helicities` for one set of helicities: shape (*s.shape, *theta.shape).

        >>> value = Process(4, "scalar").resum_helicities({0: [[1 / np.pi]]}, 0.3, (0, 0, 0, 0))
        >>> float(value.real.round(12))
        16.0
        """
        from pwnum.scattering.projection.resummation import resum_helicities

        self._require_four_dimensions()
        return resum_helicities(self, a, theta, helicities)[0]

    def forward_blocks(self) -> list[ForwardBlock]:
        """The forward limit of every exchange, as matrices of polynomials in J. See `ForwardBlock`.

        A tower starts at the longest first row of its vertices, and lower spins are separate,
        smaller blocks. Even and odd J of identical particles are separate, and so are parities.

        >>> Process(8, "photon").forward_blocks()[:2]
        [<ForwardBlock J = 0, rows = (), vertices ['(0)']>,
         <ForwardBlock J = 2*x + 2, rows = (), vertices ['(0)', '(2)']>]
        """
        from pwnum.scattering.exchanges.forward_blocks import ForwardBlock

        return [ForwardBlock(self, tower) for tower in towers(self, by_parity=True)]

    @property
    def structures(self) -> Structures:
        """The basis E_a(w) of polarisation structures, with M = sum_a f_a(s, t) E_a(w).

        >>> len(Process(10, "graviton").structures)
        56
        """
        from pwnum.scattering.structures.basis import Structures

        return Structures(self)

    def crossing(
        self, order: Sequence[int], *, digits: int | None = None, exact: bool = False
    ) -> Numbers:
        """The constant X for which M(p[order], e[order]) has the coefficients X f(s', t').

        f is on `structures`, and s' and t' belong to p[order]; a factor sqrt(stu) stays as it is.
        The rows are the structures of the process whose particle order[i] is particle i here, and
        X(a) X(b) = X(a[b]). Particles must be massless. For symmetric bosons the square matrix is
        exact: `exact` gives constant `Polynomial`s, and `digits` mpmath numbers. Spinors and
        several rows take the order (0, 3, 2, 1), in float64; docs/particles.md has their rule.

        >>> x = Process(6, "photon").crossing((0, 2, 1, 3), exact=True)
        >>> bool((x @ x == np.eye(len(x))).all())
        True
        """
        from pwnum.scattering.amplitudes.crossing import exact_crossing, float_crossing
        from pwnum.scattering.structures.basis import rounded

        if needs_tensors(self.particles) and digits is None and not exact:
            return float_crossing(self, order)
        require_vectors(self.particles, "exact=True" if exact else "digits=")
        return rounded(exact_crossing(self, order), digits, exact)

    def contact_terms(self, derivatives: int) -> ContactTerms:
        """A basis of the local amplitudes of massless bosons that have this many derivatives.

        They obey `identical` and `parity`. See `ContactTerm`, and `ContactTerms.expand`.

        >>> [len(Process(7, "photon").contact_terms(n)) for n in range(3, 7)]
        [1, 2, 0, 3]
        """
        from pwnum.scattering.amplitudes.contact_terms import ContactTerms

        return ContactTerms(self, derivatives)

    def contact_generators(self) -> list[ContactTerm]:
        """The fewest contact terms T_i for which every other is sum_i T_i F_i(s, t, u).

        The polynomials F_i have the symmetries of the identical particles. With other symmetric
        functions F_i, this is a crossing-symmetric ansatz for `project_ansatz`.

        >>> [term.derivatives for term in Process(8, "photon").contact_generators()]
        [4, 4, 6, 6, 6, 8, 8]
        """
        from pwnum.scattering.amplitudes.contact_terms import contact_generators

        return contact_generators(self)

    def moments(
        self,
        x: NumbersLike,
        powers: NumbersLike,
        j_max: RowLike | None = None,
        *,
        spins: Iterable[RowLike] | None = None,
        digits: int | None = None,
        kernel: KernelLike = None,
        subtract: int | Polynomial = 0,
        executor: Executor | None = None,
    ) -> Mapping[Label, Numbers]:
        """`Family.moments` of each exchange's waves: shape (structures, x, powers, out, in).

        A sum over the first axis, such as with `structures.values(w)`, is ready for
        `Program.add_blocks`.

        >>> Process(6, "photon").moments([0.5, 1.0], [0, 1, 2], 4)[4].shape
        (14, 2, 3, 2, 2)
        """
        from pwnum.scattering.structures.smeared import exchange_moments, grid_shape

        def moments(family: Family, family_spins: Numbers) -> Numbers:
            return family.moments(
                family_spins, x, powers, digits, kernel=kernel, subtract=subtract, executor=executor
            )

        twice_spins = read_twice_spins(self, j_max, spins)
        shape = grid_shape(x, powers)
        return exchange_moments(self, twice_spins, shape, moments, digits)

    def impact_moments(
        self,
        b: NumbersLike,
        powers: NumbersLike,
        *,
        digits: int | None = None,
        kernel: KernelLike = None,
        subtract: int = 0,
        executor: Executor | None = None,
    ) -> dict[ForwardBlock, Numbers]:
        """`Family.impact_moments` for each tower of spins: shape (structures, b, powers, out, in).

        The keys are like `forward_blocks`, and name the tower's rows and vertices.

        >>> [tower.shape for tower in Process(4, "scalar").impact_moments([1.0], [0, 1]).values()]
        [(1, 1, 2, 1, 1)]
        """
        from pwnum.scattering.structures.smeared import grid_shape, tower_moments

        def moments(family: Family) -> Numbers:
            return family.impact_moments(
                b, powers, digits, kernel=kernel, subtract=subtract, executor=executor
            )

        return tower_moments(self, grid_shape(b, powers), moments, digits)

    def _require_four_dimensions(self) -> None:
        if self.d != 4:
            raise ValueError(f"helicity amplitudes need d = 4, not d = {self.d}")
