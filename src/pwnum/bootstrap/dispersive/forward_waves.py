"""A heavy state's amplitude A(t) about t = 0, on a system's components, for every spin and mass.

A rule weighs the components by a covector. Only those that the double swaps leave alone are needed,
and for couplings that conserve parity only those that it leaves alone too. Each vertex is scaled by
a positive factor, which keeps positivity and makes every entry a rational polynomial.
"""

import functools
import itertools
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from pwnum.arithmetic.rational_matrices import echelon, times
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.bootstrap.dispersive.heavy_sides import DENOMINATORS, Entry, HeavySides, added
from pwnum.irreps.labels import Label, first_row, magnitude
from pwnum.scattering.amplitudes import crossing, massive
from pwnum.scattering.amplitudes.crossing import DOUBLE_SWAPS, S_WITH_T, S_WITH_U
from pwnum.scattering.amplitudes.massive import FRAME
from pwnum.scattering.exchanges.channels import PairChannel
from pwnum.scattering.exchanges.forward_blocks import ForwardBlock
from pwnum.scattering.exchanges.joint_towers import JointTower, JointVertex
from pwnum.scattering.exchanges.mappings import exchange_vertices
from pwnum.scattering.exchanges.vertex_pairs import Tower
from pwnum.scattering.exchanges.vertices import Vertex
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.structures.values import Structure
from pwnum.scattering.system import Quadruple, System
from pwnum.support.progress import progress
from pwnum.support.types import Objects
from pwnum.symbolic.polynomial import Polynomial

_ONE = FRAME.constant(1)
#: For each squarefree radicand, the polynomial in FRAME that its root multiplies.
_Roots = dict[int, fmpq_mpoly]


class _Irreps:
    """The waves of one tower between irreps, each times the roots of `ForwardBlock.factors`."""

    def __init__(self, d: int, tower: JointTower, order: int) -> None:
        irreps = {channel.irrep for one in tower.vertices for _, channel, _ in one.terms}
        self._vertices = {
            irrep: Vertex(irrep, 0, None, ((PairChannel(irrep, (), ()), 1),)) for irrep in irreps
        }
        vertices = exchange_vertices(self._vertices.values(), self._vertices.values(), True)
        self._block = ForwardBlock(
            ProcessLabels(d, "scalar"), Tower(tower.rows, tower.first, 2, vertices)
        )
        self._order, self.between = order, functools.cache(self._between)

    def factor(self, vertex: JointVertex) -> Polynomial:
        return self._block.factors[self._vertices[vertex.vertex.irrep]]

    def _between(self, rho: Label, sigma: Label) -> dict[Label, dict[int, Polynomial]]:
        """For each mu, the coefficients by the power of sin(theta/2)."""
        found: dict[Label, dict[int, Polynomial]] = defaultdict(lambda: defaultdict(Polynomial))
        pair = self._vertices[rho], self._vertices[sigma]
        for (*_, mu), whole in self._block.series(*pair, self._order).items():
            for part, unit in ((whole, 1), (whole.imaginary, 1j)):
                for k, term in enumerate(part.coefficients if part else ()):
                    if part and part.power + 2 * k <= 2 * self._order + 1:
                        found[mu][part.power + 2 * k] += term * (unit * 2**k)
        return found


def _in_frame(series: dict[int, Polynomial], root: Polynomial) -> _Roots:
    terms: dict[int, dict[tuple[int, ...], fmpq]] = defaultdict(dict)
    for power, term in series.items():
        for radicand, part in (term * root).parts.items():
            terms[radicand].update({(power, 0, 0, k): c for k, c in enumerate(part.coeffs()) if c})
    return {radicand: FRAME.from_dict(own) for radicand, own in terms.items()}


@functools.cache
def _cosine_power(power: int, order: int) -> fmpq_mpoly:
    """cos(theta/2)^power, as a series in S."""
    terms = [fmpq(1)]
    for k in range(order):
        terms.append(terms[-1] * (2 * k - power) / (2 * k + 2))
    return FRAME.from_dict({(2 * k, 0, 0, 0): c for k, c in enumerate(terms) if c})


def _square_free_scales(radicands: dict[tuple[int, int], set[int]], size: int) -> list[int]:
    """Squarefree q, with every entry [o, i] a rational times sqrt(q_o q_i)."""

    def product(first: int, second: int) -> int:
        return first * second // math.gcd(first, second) ** 2

    scales: dict[int, int] = {}
    while len(scales) < size:
        links = (
            (o, i, r)
            for (o, i), own in radicands.items()
            for r in own
            if (o in scales) != (i in scales)
        )
        if link := next(links, None):
            known, new = sorted(link[:2], key=lambda k: k not in scales)
            scales[new] = product(scales[known], link[2])
        else:
            scales[min(set(range(size)) - set(scales))] = 1
    if any(own - {product(scales[o], scales[i])} for (o, i), own in radicands.items()):
        raise ArithmeticError("the roots of a tower's matrix do not factor into its vertices")
    return [scales[k] for k in range(size)]


class ForwardWaves:
    """The coefficients of t^j in A, up to j = `top`."""

    def __init__(self, system: System, top: int, is_even: bool) -> None:
        self.system, self._top = system, top
        #: The unit of s, t and m^2.
        self.unit = to_fmpq(Fraction(system.mass) ** 2) or fmpq(1)
        symmetries = [system.crossing(swap) for swap in DOUBLE_SWAPS]
        average = times(symmetries[0], symmetries[0])
        for matrix in [*symmetries, system.parity_matrix()] if is_even else symmetries:
            average = (average + times(average, matrix)) / 2
        self.covectors, pivots = echelon(average)
        self._average = average[:, pivots]
        #: X, the crossing of s and u, on the coordinates of a covector.
        self.crossed = self.coordinates(times(self.covectors, system.crossing(S_WITH_U)))
        self.is_odd = np.array([self._is_odd(pivot) for pivot in pivots])
        self.towers = system.towers(parity=is_even)
        #: For each tower and vertex: the factor in J and the number by whose root it was scaled.
        self.scales: list[list[tuple[Polynomial, Fraction]]] = []
        self._weights = functools.cache(self._new_weights)
        found: dict[tuple[int, int, bool], dict[tuple[int, Entry], fmpq]] = defaultdict(dict)
        for index, tower in enumerate(progress(self.towers, "forward limits")):
            self._add_tower(index, tower, found)
        self.entries = sorted(
            {entry for own in found.values() for (_, entry), c in own.items() if c}
        )
        self.series = [self._power_of_t(j, found) for j in range(top + 1)]

    @functools.cached_property
    def crossed_with_t(self) -> Objects:
        """Y, the crossing of s and t, like `crossed`. Massive particles with spin have none."""
        return self.coordinates(times(self.covectors, self.system.crossing(S_WITH_T)))

    def coordinates(self, covectors: Objects) -> Objects:
        """Of the average of covectors on the components, in the basis `covectors`."""
        return times(covectors, self._average)

    def _is_odd(self, component: int) -> bool:
        return bool(
            self.system.mass and self.system.components[component].polarisations.count("x") % 2
        )

    def _new_weights(
        self, quadruple: Quadruple, structure: Structure
    ) -> tuple[Polynomial, list[dict[int, fmpq_mpoly]]]:
        """A structure's root; and for each flavour tensor, its share in each covector."""
        d, ranks, place = self.system.d, self.system.ranks(quadruple), self.system.places[quadruple]
        index = (massive if self.system.mass else crossing).structures_of(d, ranks).index(structure)
        if self.system.mass:
            root, on_components = massive.on_structure(d, ranks, index)
        else:
            root, on_components = crossing.roots(d, ranks)[index], {index: _ONE}
        columns = self.covectors[:, place].reshape(
            len(self.covectors), len(self.system.flavour.names), -1
        )
        found: list[dict[int, fmpq_mpoly]] = [defaultdict(lambda: 0 * _ONE) for _ in columns[0]]
        for component, polynomial in on_components.items():
            odd = int(self._is_odd(place.start + component))
            series = sum(
                FRAME.from_dict({(s, 0, e, 0): c}) * _cosine_power(int(k) - odd, self._top)
                for (s, k, e, _), c in polynomial.terms()
            )
            for row, tensor in np.argwhere(columns[:, :, component] != 0).tolist():
                found[tensor][row] += series * columns[row, tensor, component]
        return root, found

    def _entry(
        self, tower: JointTower, irreps: _Irreps, pair: tuple[JointVertex, ...]
    ) -> dict[tuple[int, int], fmpq_mpoly]:
        """[outgoing, incoming] of A, by radicand and covector."""
        flavours = self.system.sectors[tower.flavour][1].weights[pair[0].flavour, pair[1].flavour]
        found: dict[tuple[int, int], fmpq_mpoly] = defaultdict(lambda: 0 * _ONE)
        for (after, outgoing, x), (before, incoming, y) in itertools.product(
            pair[0].terms, pair[1].terms
        ):
            for mu, series in irreps.between(outgoing.irrep, incoming.irrep).items():
                root, weights = self._weights(before + after, Structure(outgoing, incoming, mu))
                for radicand, wave in _in_frame(series, root).items() if any(weights) else ():
                    for share, own in zip(flavours, weights, strict=True):
                        for row, weight in own.items() if share else ():
                            found[radicand, row] += wave * weight * (share * x * y)
        return {key: polynomial for key, polynomial in found.items() if polynomial}

    def _longitudinal_parity(self, vertex: JointVertex) -> int:
        """A vertex with an odd number of longitudinal indices is divided by the energy."""
        fields, channel, _ = vertex.terms[0]
        transverse = sum(magnitude(first_row(irrep)) for irrep in channel[1:3])
        return int(sum(self.system.ranks(fields)) - transverse) % 2

    def _add_tower(
        self,
        index: int,
        tower: JointTower,
        found: dict[tuple[int, int, bool], dict[tuple[int, Entry], fmpq]],
    ) -> None:
        """The Hermitian parts of A and of i A, by (power of t, power of E^2, is odd)."""
        irreps, size, count = (
            _Irreps(self.system.d, tower, self._top),
            len(tower.vertices),
            len(self.covectors),
        )
        pairs = list(itertools.product(range(size), repeat=2))
        matrix = {
            (o, i): self._entry(tower, irreps, (tower.vertices[o], tower.vertices[i]))
            for o, i in pairs
        }
        scales = _square_free_scales(
            {pair: {abs(r) for r, _ in own} for pair, own in matrix.items()}, size
        )
        self.scales.append(
            [
                (irreps.factor(v), Fraction(len(v.terms), q))
                for v, q in zip(tower.vertices, scales, strict=True)
            ]
        )
        parities = [self._longitudinal_parity(vertex) for vertex in tower.vertices]
        for (o, i), own in matrix.items():
            shares = fmpq(1 + (o == i), 2), fmpq((o > i) - (o < i), 2)
            for (radicand, row), polynomial in own.items():
                odd, is_imaginary = bool(self.is_odd[row]), radicand < 0
                scale = fmpq(1, math.gcd(scales[o], scales[i]))
                targets = [
                    (row, is_imaginary, scale * shares[is_imaginary]),
                    (
                        count + row,
                        not is_imaginary,
                        scale * shares[not is_imaginary] * (-1) ** is_imaginary,
                    ),
                ]
                for (s, _, e, power), c in polynomial.terms():
                    if (
                        s - odd
                    ) % 2 or s > 2 * self._top + odd:  # it holds sqrt(stu), or is too high
                        continue
                    some = found[int(s) // 2, (int(e) - odd - parities[o] - parities[i]) // 2, odd]
                    for target, side, share in targets:
                        key = target, Entry(index, max(o, i), min(o, i), side, int(power))
                        some[key] = some.get(key, 0) + c * share

    def _power_of_t(
        self, j: int, found: dict[tuple[int, int, bool], dict[tuple[int, Entry], fmpq]]
    ) -> HeavySides:
        """S^2 = -t u / (1 - 4u) and E^2 = 1/(4u), and an odd component is over (1 - 4u)/(4u)."""
        columns = {entry: k for k, entry in enumerate(self.entries)}
        shape = 2 * len(self.covectors), len(columns)
        parts = [HeavySides(shape, {})]
        for (_, e, odd), own in ((key, own) for key, own in found.items() if key[0] == j):
            matrix = fmpq_mat(*shape)
            for (row, entry), value in own.items():
                if value:
                    matrix[row, columns[entry]] = value
            factor = fmpq_poly([(-1) ** j * fmpq(4) ** (odd - e)])
            poles = (j + odd, 0) if self.system.mass else (0, 0)
            parts.append(HeavySides(shape, {0: matrix}).times(factor, j + odd - e, poles))
        return added(parts)

    def state_scales(self, tower: int, spin: int, u: fmpq) -> list[float]:
        """The factors that turn a tower's matrix into the one on unit vertices."""
        pairs = zip(self.scales[tower], self.towers[tower].vertices, strict=True)
        return [
            float(
                (factor * number * (4 * u) ** self._longitudinal_parity(vertex))(Polynomial([spin]))
            )
            ** -0.5
            for (factor, number), vertex in pairs
            if vertex.vertex.lowest_spin <= spin
        ]


def denominator(poles: tuple[int, ...], u: fmpq) -> fmpq:
    """That of `HeavySides`, at one mass."""
    return math.prod(
        (one(u) ** power for one, power in zip(DENOMINATORS, poles, strict=True)), start=fmpq(1)
    )
