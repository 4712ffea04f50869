"""The forward limit of a process, as matrices of polynomials in J."""

import dataclasses
import itertools
import math
from fractions import Fraction

import numpy as np

from pwnum.irreps.generator import spin_binomials
from pwnum.irreps.labels import Label, LabelLike, magnitude, parse_count, parse_label, show, strip
from pwnum.scattering.exchanges.mappings import find_pair
from pwnum.scattering.exchanges.vertex_pairs import Tower, VertexPair
from pwnum.scattering.exchanges.vertices import Vertex, VertexLike
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.support.types import Objects
from pwnum.symbolic.forward import ForwardSeries
from pwnum.symbolic.polynomial import Polynomial

_J = Polynomial([0, 1], "J")


def _vertex_factor(d: int, rows: Label, base: Label) -> Polynomial:
    """The factors linear in J that a vertex brings, for the boxes by which it exceeds `base`."""
    binomials = spin_binomials(d, rows, base)
    return math.prod((_J + top - i for top, count in binomials for i in range(count)), start=_J**0)


class ForwardBlock:
    """The waves of pi = (J, *rows) about theta = 0, for J = first + step x with x = 0, 1, 2...

    Each vertex is multiplied by sqrt(factors[vertex](J)). That keeps positivity, and leaves every
    entry a `Polynomial` in J whose coefficients are square roots of rationals.

    Attributes:
        rows, vertices: the exchange and its vertices, as in `Process.exchanges`.
        first, step: the spins. `step` is 2 with identical particles and otherwise 1; it is 0 for a
            single low spin that lacks some vertices, whose entries are constants.
        spin: the polynomial first + step x, so that `entry(block.spin)` is a polynomial in x.
        factors: for each vertex, the product of (J + (d-3)/2)^2 - c^2 over the boxes by which it
            exceeds the shortest rows among the block's vertices.

    >>> import pwnum
    >>> block = pwnum.Process(6, "scalar").forward_blocks()[0]
    >>> block.spin, block.matrix((), 2)[0, 0]
    (2*x, -1/2*J^2 - 3/2*J)
    """

    def __init__(self, process: ProcessLabels, tower: Tower) -> None:
        self.rows, self.first, self.step, self.vertices = tower
        self.spin = Polynomial([self.first, self.step])
        self._vertex_pairs = {
            pair: VertexPair(process.d, self.rows, *pair, self.first, self.step or 1)
            for pair in itertools.product(self.vertices.outgoing, self.vertices.incoming)
            if pair[0].parity == pair[1].parity
        }
        lengths = {vertex: tuple(map(magnitude, vertex.irrep)) for vertex in self.vertices}
        base = strip(map(min, itertools.zip_longest(*lengths.values(), fillvalue=0)))
        self.factors: dict[Vertex, Polynomial] = {
            vertex: _vertex_factor(process.d, rows, base) for vertex, rows in lengths.items()
        }

    def __repr__(self) -> str:
        names = list(map(str, self.vertices))
        return f"<ForwardBlock J = {self.spin}, rows = {self.rows}, vertices {names}>"

    def _scaled(
        self, series: ForwardSeries, square: Polynomial, weight: Polynomial
    ) -> ForwardSeries:
        """A series times `weight` and the root of `square`, which absorbs the series' own root."""
        front = weight * (square * series.root_squared).sqrt()
        coefficients = tuple(front * term for term in series.coefficients)
        if self.step == 0:
            coefficients = tuple(term(self.spin) for term in coefficients)
        return dataclasses.replace(
            series,
            root_squared=_J**0,
            coefficients=coefficients,
            leading=tuple(weight * term for term in series.leading),
            imaginary=series.imaginary and self._scaled(series.imaginary, square, weight),
        )

    def series(
        self, outgoing: VertexLike, incoming: VertexLike, order: int
    ) -> dict[tuple[Label, Label, Label], ForwardSeries]:
        """One entry, component by component (rho, sigma, mu), up to (1 - cos(theta))^order.

        These are the components of `Process.waves`, times both vertices' roots, so `root_squared`
        is 1. Vertices of opposite parity have no component.

        >>> import pwnum
        >>> block = pwnum.Process(8, "photon").forward_blocks()[1]
        >>> block.series(0, 1, 0)[(), (2,), ()].coefficients
        (sqrt(5)*(1/6*J^4 + 5/3*J^3 + 19/6*J^2 - 5*J),)
        """
        pair = find_pair(self.vertices, outgoing, incoming)
        parts = self._vertex_pairs[pair].parts if pair in self._vertex_pairs else []
        square = self.factors[pair[0]] * self.factors[pair[1]]
        return {
            (family.rho, family.sigma, mu): self._scaled(
                series, square, sign * Polynomial.root(Fraction(1, len(parts)))
            )
            for family, sign in parts
            for mu, series in family.forward_limit(order).items()
        }

    def _matrix(self, mu: LabelLike, power: int, field: str) -> Objects:
        """The coefficient (out, in) of sin(theta/2)^power, from the named field of each series."""
        mu = parse_label(mu, "mu")
        power = parse_count(power, "power")
        if all(
            mu != component[2]
            for vertex_pair in self._vertex_pairs.values()
            for component in vertex_pair.components
        ):
            raise ValueError(f"no vertex of {self} contains mu = {show(mu)}")
        matrix = np.full((len(self.vertices.outgoing), len(self.vertices.incoming)), _J * 0, object)
        for row, column in np.ndindex(matrix.shape):
            for component, series in self.series(row, column, power // 2).items():
                if component[2] != mu:
                    continue
                for part, unit in ((series, 1), (series.imaginary, 1j)):
                    if part and power >= part.power and (power - part.power) % 2 == 0:
                        k = (power - part.power) // 2
                        matrix[row, column] += getattr(part, field)[k] * 2**k * unit
        return matrix

    def matrix(self, mu: LabelLike, power: int) -> Objects:
        """The coefficient of sin(theta/2)^power in <out, mu| exp(theta L12) |in, mu>.

        The shape is (out, in), and entries are `Polynomial`s in J. For an elastic process an even
        power gives a Hermitian matrix; sin(theta/2)^2 is -t/s for massless particles.

        >>> import pwnum
        >>> pwnum.Process(8, "photon").forward_blocks()[1].matrix((), 0)[1, 1]
        J^4 + 10*J^3 + 19*J^2 - 30*J
        """
        return self._matrix(mu, power, "coefficients")

    def leading(self, mu: LabelLike, power: int) -> Objects:
        """The limit of `matrix` over J^power and both vertices' roots, as J -> infinity.

        The entries are constant `Polynomial`s, in an array of shape (out, in).

        >>> import pwnum
        >>> pwnum.Process(6, "scalar").forward_blocks()[0].leading((), 2)
        array([[-1/2]], dtype=object)
        """
        if self.step == 0:
            raise ValueError(f"{self} holds a single spin, so it has no limit of large J")
        return self._matrix(mu, power, "leading")
