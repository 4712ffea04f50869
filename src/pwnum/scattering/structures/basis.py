"""The class `Structures`."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, overload

import numpy as np

from pwnum.arguments import inputs
from pwnum.arguments.results import to_digits
from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.irreps.labels import LabelLike, first_row, is_spinor, parse_count, show
from pwnum.scattering.exchanges.forward_blocks import ForwardBlock
from pwnum.scattering.exchanges.vertex_pairs import find_vertex_pair
from pwnum.scattering.exchanges.vertices import VertexLike
from pwnum.scattering.kinematics import frames
from pwnum.scattering.kinematics.tensor_frames import read_spin_tensors
from pwnum.scattering.particles import needs_tensors, require_vectors, tensor_rank
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.structures import tensor_values
from pwnum.scattering.structures import values as structure_values
from pwnum.scattering.structures.formulas import printed, structure_formula, to_expression
from pwnum.scattering.structures.rings import float_root
from pwnum.scattering.structures.terms import exact_component, exact_terms, forward_terms
from pwnum.scattering.structures.values import Structure
from pwnum.support.types import NumberLike, Numbers, NumbersLike, Objects
from pwnum.symbolic.polynomial import Polynomial

if TYPE_CHECKING:
    from sympy import Expr


def exact_spin_vectors(d: int, spin_vectors: NumbersLike) -> Objects:
    """A user's spin vectors as constant `Polynomial`s, with the outgoing ones conjugated."""
    w = each(lambda x: Polynomial([x]), np.asarray(spin_vectors, object))
    if w.shape[-2:] != (4, d - 1):
        raise ValueError(f"spin_vectors has shape {w.shape}, not (..., 4, {d - 1})")
    w[..., 2:, :] = each(lambda x: x.real - x.imag * 1j, w[..., 2:, :])
    return w


def exact_helicities(given: NumbersLike) -> Objects:
    """A user's numbers as constant `Polynomial`s. A rounded 1/sqrt(2) stands for the root, and any
    other float for itself.
    """

    def entry(value: NumberLike) -> Polynomial:
        number = Polynomial([value])
        if not isinstance(value, float | complex):
            return number
        for unit in (1, -1, 1j, -1j):
            if abs(value - unit * 0.5**0.5) < 3e-16:
                return Polynomial.root(Fraction(1, 2)) * unit
        return number

    return each(entry, np.asarray(given, object))


def rounded(constants: Objects, digits: int | None, exact: bool) -> Numbers:
    """Constant `Polynomial`s as they are, as mpmath numbers, or in complex128."""
    if exact and digits is not None:
        raise ValueError("give digits= or exact=True, not both")
    if (digits := inputs.optional_digits(digits)) is None:
        return constants if exact else each(complex, constants).astype(np.complex128)
    with working_precision(2 * bits_for(digits)):
        return to_digits(each(lambda x: x.to_balls()[0], constants), digits)


#: Up to this sum of the four spins, a formula is quick to find.
_QUICK_TOTAL_SPIN = 16


class ProcessStructure(Structure):
    """A `Structure` that knows its process, and so has a formula. `Process.structures` holds these.

    >>> print(Process(8, ["photon", "scalar"] * 2).structures[0])
    w1.m*w3.m
    """

    process: ProcessLabels

    def expression(self) -> Expr:
        """E(w) of symmetric bosons, as a SymPy polynomial in the spin vectors' dot products.

        Its symbols are such as w1.w2, w1.n, w1.m and eps(...), where n and m are the axes e1 and
        e2. w3 and w4 are already conjugated, and w is null from spin 2 on.

        >>> Process(8, "photon").structures[0].expression()
        w1.w2*w3.w4/6
        """
        return to_expression(structure_formula(self.process.d, self.process.particles, self))

    def __str__(self) -> str:
        particles = self.process.particles
        if needs_tensors(particles):
            return repr(self)
        total_spin = sum(tensor_rank(self.process.d, particle) for particle in particles)
        return printed(
            lambda: structure_formula(self.process.d, particles, self),
            repr(self),
            is_quick=total_spin <= _QUICK_TOTAL_SPIN,
        )


class Structures(Sequence[ProcessStructure]):
    """The four-point structures E of a process, on which M = sum_a f_a(s, t) E_a(w).

    They are a basis of the Spin(d-3) invariants of the four spin vectors w, whatever `identical`
    and `parity` are. In d = 4 each is one set of helicities.

    >>> len(Process(4, "photon").structures), len(Process(10, "photon").structures)
    (16, 10)
    """

    def __init__(self, process: ProcessLabels) -> None:
        self._process = process
        labels = structure_values.all_structures(process.d, process.particles)
        self._all = [ProcessStructure(*structure) for structure in labels]
        for structure in self._all:
            structure.process = process
        self._index = {structure: i for i, structure in enumerate(labels)}

    def __len__(self) -> int:
        return len(self._all)

    @overload
    def __getitem__(self, index: int) -> ProcessStructure: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[ProcessStructure]: ...
    def __getitem__(self, index: int | slice) -> ProcessStructure | Sequence[ProcessStructure]:
        return self._all[index]

    def values(
        self, spin_vectors: NumbersLike, *, digits: int | None = None, exact: bool = False
    ) -> Numbers:
        """E_a(w), of shape (structures, ...), at spin vectors (..., 4, d - 1) as in `kinematics`.

        They are complex128, mpmath numbers with `digits`, or constant `Polynomial`s with `exact`.
        With spinors or several rows, `spin_vectors` is four tensors, and the values are complex128.

        >>> Process(8, "photon").structures.values([[0, 1, 0, 0, 0, 0, 0]] * 4, exact=True)[0]
        1/6
        """
        d = self._process.d
        particles = self._process.particles
        is_float = digits is None and not exact
        if not is_float:
            require_vectors(particles, "exact=True" if exact else "digits=")
        if needs_tensors(particles):
            states = read_spin_tensors(d, particles, spin_vectors)
            flat = tuple(state.reshape(-1, state.shape[-1]) for state in states)
            on_states = tensor_values.evaluate(d, particles, self._all, flat)
            return on_states.reshape(len(self), *states[0].shape[:-1])
        w = (frames.read_spin_vectors if is_float else exact_spin_vectors)(d, spin_vectors)
        for i, particle in enumerate(particles):
            lengths = abs(w[..., i, :].astype(np.complex128))
            if (
                particle.spin
                and not particle.mass
                and (lengths[..., 0] > 1e-7 * lengths.max(-1)).any()
            ):
                raise ValueError(
                    f"particle {i + 1} is massless, so its spin vector has no part along e1"
                )
        root = float_root if is_float else Polynomial.root
        values = structure_values.evaluate(d, particles, self._all, w.reshape(-1, 4, d - 1), root)
        values = values.reshape(len(self), *w.shape[:-2])
        return values if is_float else rounded(values, digits, exact)

    def wave(
        self,
        pi: LabelLike,
        outgoing: VertexLike,
        incoming: VertexLike,
        theta: NumbersLike,
        *,
        digits: int | None = None,
    ) -> Numbers:
        """The f_a(theta) of `Process.polarised_wave`: shape (structures, *theta.shape).

        >>> Process(4, "scalar").structures.wave(2, 0, 0, np.pi / 2).real.round(12)
        array([-0.5])
        """
        pi, vertex_pair = find_vertex_pair(self._process, pi, outgoing, incoming)
        tables = {
            family: family.evaluate(
                [first_row(pi)], theta, digits=digits, balls=digits is not None
            )[0]
            for family, _ in vertex_pair.parts
        }
        shape = next(iter(tables.values())).shape[1:]
        coefficients: Numbers = np.zeros(
            (len(self), *shape), complex if digits is None else np.dtype(object)
        )
        with working_precision(2 * bits_for(digits or 16)):
            for structure, family, component, weight in exact_terms(vertex_pair):
                factor = complex(weight) if digits is None else weight.to_balls()[0]
                coefficients[self._index[structure]] = tables[family][component] * factor
            return (
                coefficients if digits is None else to_digits(coefficients, digits, is_complex=True)
            )

    def exact_wave(self, pi: LabelLike, outgoing: VertexLike, incoming: VertexLike) -> Objects:
        """`wave` as P(z) + sin(theta) Q(z) with z = cos(theta), for bosons.

        The result holds the `Polynomial`s P and Q, in the shape (2, structures).

        >>> Process(4, "scalar").structures.exact_wave(2, 0, 0)[:, 0]
        array([3/2*z^2 - 1/2, 0], dtype=object)
        """
        pi, vertex_pair = find_vertex_pair(self._process, pi, outgoing, incoming)
        if is_spinor(pi):
            raise ValueError(f"the wave of pi = {show(pi)} has half angles; see wave_expression")
        polynomials = np.full((2, len(self)), Polynomial(), object)
        u = Polynomial(["1/2", "-1/2"], "z")
        for structure, family, component, weight in exact_terms(vertex_pair):
            even, odd = exact_component(family, component, int(first_row(pi)))
            polynomials[:, self._index[structure]] = even(u) * weight, odd(u) * weight / 2
        return polynomials

    def forward(self, block: ForwardBlock, power: int) -> Objects:
        """The coefficient of sin(theta/2)^power in the waves of one of `Process.forward_blocks`.

        The shape is (structures, out, in). Entries are exact `Polynomial`s in J, and each vertex
        carries its root as in `ForwardBlock`.

        >>> process = Process(4, "scalar")
        >>> process.structures.forward(process.forward_blocks()[0], 2)[0, 0, 0]
        -1*J^2 - 1*J
        """
        shape = len(self), len(block.vertices.outgoing), len(block.vertices.incoming)
        coefficients = np.full(shape, Polynomial([], "J"), object)
        order = parse_count(power, "power") // 2
        for structure, row, column, term_power, term in forward_terms(
            self._process.d, block, order
        ):
            if structure not in self._index:
                raise ValueError(f"{block} belongs to another process")
            if term_power == power:
                coefficients[self._index[structure], row, column] += term
        return coefficients
