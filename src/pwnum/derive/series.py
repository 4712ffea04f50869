"""Table entries for any labels, from the Taylor series of exp(theta L12). Symbolic in J.

The first Taylor coefficient is the normalisation of appendix D.1 of the paper.
"""

import functools
import itertools
import math
from fractions import Fraction

from flint import fmpq, fmpq_mat, fmpq_poly

from pwnum.arithmetic.rationals import to_fmpq, to_fraction
from pwnum.irreps.branching import distance
from pwnum.irreps.generator import Generator, moved
from pwnum.irreps.labels import Label, first_row, pad
from pwnum.support.progress import progress
from pwnum.tables.form import Shape, wave_shape
from pwnum.tables.records import Record, quotient

#: Equations and samples beyond the unknowns. They prove that the form holds.
_SPARE = 2


def derive_component(d: int, rho: Label, sigma: Label, rows: Label, mu: Label) -> Record:
    """The record of one component, for d >= 5."""
    generator = Generator(d, rows, mu)
    start, end = pad(sigma, generator.rank), pad(rho, generator.rank)
    degree = math.ceil(min(first_row(rho), first_row(sigma)))
    equations = 2 * degree + 1 + _SPARE
    names = ["real", "imag"] if generator.diagonal_factor(start) else ["real"]
    shapes = {name: wave_shape(d, rho, sigma, imaginary=name == "imag") for name in names}
    order = shapes[names[-1]].a + 2 * (equations - 1)
    shifted_spin = fmpq_poly([to_fmpq(shapes["real"].lowest + Fraction(d - 3, 2)), 1])
    moments = _moments(generator, start, end, order, shifted_spin)
    gauge = _gauge_squared(generator, start, end)

    record = {}
    for name, shape in shapes.items():
        series = _series_in_u(moments, shape, equations)
        leading = series[0].leading_coefficient()
        on_g, on_h = _match([term / leading for term in series], shape, degree)
        factorials = math.prod(math.factorial(k) for _, k in shape.binomials)
        square = to_fraction(leading * abs(leading)) * gauge * factorials
        record[name] = {"square": quotient([((0,), square)]), "A": on_g, "B": on_h}
    return record


def _moments(
    generator: Generator, start: Label, end: Label, order: int, shifted_spin: fmpq_poly
) -> list[fmpq_poly]:
    """<end| L12^k |start> for k <= order, as polynomials in n, up to the root of `_gauge_squared`.

    In this gauge a hop costs 1/repulsion at its source, and the rest of its square only on the way
    back to `start`. A moment is real or imaginary as k - distance is even or odd; i is left out.
    """
    longest = max(start[0], end[0]) + order
    ranges = [generator.row_range(i, longest) for i in range(generator.rank)]
    candidates = progress(itertools.product(*ranges), "listing states", math.prod(map(len, ranges)))
    states, from_start, to_end = [], [], []
    for state in candidates:
        if (out := distance(state, start)) + (back := distance(state, end)) <= order:
            states.append(state)
            from_start.append(out)
            to_end.append(back)
    index = {state: position for position, state in enumerate(states)}

    @functools.cache
    def hop_factor(i: int, length: Fraction) -> fmpq_poly:
        spin_factor = shifted_spin**2 - to_fmpq(generator.offset(i, length) ** 2)
        return spin_factor * to_fmpq(generator.row_factor(i, length))

    hops: list[list[tuple[int, fmpq_poly]]] = [[] for _ in states]
    diagonals = []
    mobile = [i for i in range(generator.rank) if len(ranges[i]) > 1]
    for source, state in enumerate(progress(states, "joining states")):
        diagonals.append(shifted_spin * to_fmpq(generator.diagonal_factor(state)))
        for i, step in itertools.product(mobile, (1, -1)):
            target = index.get(moved(state, i, step))
            if target is not None:
                weight = fmpq_poly([to_fmpq(step / generator.repulsion(state, i))])
                if from_start[target] < from_start[source]:
                    weight *= hop_factor(i, min(state[i], state[i] + step))
                hops[source].append((target, weight))

    zero = fmpq_poly([])
    vector = {index[start]: fmpq_poly([1])}
    moments = [vector.get(index[end], zero)]
    for k in progress(range(order), "deriving a wave"):
        following: dict[int, fmpq_poly] = {}
        for source, value in vector.items():
            moves = hops[source]
            if not diagonals[source].is_zero():
                is_imaginary = (k - from_start[source]) % 2
                moves = [
                    *moves,
                    (source, -diagonals[source] if is_imaginary else diagonals[source]),
                ]
            for target, weight in moves:
                if to_end[target] < order - k:
                    following[target] = following.get(target, zero) + weight * value
        vector = following
        moments.append(vector.get(index[end], zero))
    return moments


def _gauge_squared(generator: Generator, start: Label, end: Label) -> Fraction:
    """What `_moments` leaves out, squared and without its J-factors."""
    square, state = Fraction(1), start
    for i in range(generator.rank):
        while state[i] != end[i]:
            following = moved(state, i, 1 if end[i] > state[i] else -1)
            square *= generator.row_factor(i, min(state[i], following[i]))
            square *= generator.repulsion(state, i) / generator.repulsion(following, i)
            state = following
    return square


def _series_in_u(moments: list[fmpq_poly], shape: Shape, length: int) -> list[fmpq_poly]:
    """The wave over sin(theta/2)^a cos(theta/2)^b, in powers of u = sin(theta/2)^2."""
    # theta / sin(theta/2) and cos(theta/2)^-b, as series in u
    ratio = fmpq_poly([fmpq(2 * math.comb(2 * k, k), 4**k * (2 * k + 1)) for k in range(length)])
    secant = [fmpq(1)]
    for k in range(1, length):
        secant.append(secant[-1] * fmpq(shape.b + 2 * k - 2, 2 * k))
    power = (ratio**shape.a * fmpq_poly(secant)).truncate(length)
    theta_squared = (ratio * ratio).left_shift(1)
    series = [fmpq_poly([]) for _ in range(length)]
    for j in range(length):
        k = shape.a + 2 * j
        term = moments[k] / math.factorial(k)
        for i in range(j, length):
            series[i] += term * power[i]
        power = (power * theta_squared).truncate(length)
    return series


def _match(series: list[fmpq_poly], shape: Shape, degree: int) -> list[list[object]]:
    """Solve A g + B h = series at sample spins, and interpolate A and B in n."""
    degree_in_n = 2 * degree + shape.imaginary
    samples = range(2 * degree + 2, 2 * degree + 3 + degree_in_n + _SPARE)
    solutions = fmpq_mat([_match_at(n, series, shape, degree) for n in samples])
    powers = fmpq_mat([[n**k for k in range(len(samples))] for n in samples])
    table = powers.solve(solutions).tolist()
    if any(value != 0 for row in table[degree_in_n + 1 :] for value in row):
        raise ArithmeticError("the coefficients of the wave are not polynomials in J")
    return [
        quotient(
            ((i, k, 0), to_fraction(row[column]))
            for k, row in enumerate(table)
            for i, column in enumerate(columns)
        )
        for columns in (range(degree + 1), range(degree + 1, 2 * degree + 1))
    ]


def _match_at(n: int, series: list[fmpq_poly], shape: Shape, degree: int) -> list[fmpq]:
    alpha, kappa = to_fmpq(shape.alpha), to_fmpq(n + shape.alpha + shape.beta + 1)
    taylor = [fmpq(1)]
    for k in range(len(series)):
        taylor.append(taylor[-1] * (k - n) * (kappa + k) / ((alpha + 1 + k) * (k + 1)))
    g = fmpq_poly(taylor)
    h = fmpq_poly([0, -2, 2]) * g.derivative() / kappa
    t = fmpq_poly([1, -2])
    columns = [g * t**i for i in range(degree + 1)] + [h * t**i for i in range(degree)]
    system = [[column[k] for column in columns] + [term(n)] for k, term in enumerate(series)]
    reduced, rank = fmpq_mat(system).rref()
    unknowns = len(columns)
    if rank != unknowns or reduced[unknowns - 1, unknowns - 1] != 1:
        raise ArithmeticError("the generator's series does not fit the form A g + B h")
    return [reduced[i, unknowns] for i in range(unknowns)]
