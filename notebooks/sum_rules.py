"""Dispersive sum rules for identical scalars and for photons in d = 4, and their bounds.

With y = s(s + t) and a positive measure over m^2 >= 1 and the spins, for even k >= 2,

    [y^(k/2)] M_low = < (2 m^2 + t) / (m^2 + t) F_J(1 + 2t/m^2) / (m^2 (m^2 + t))^(k/2) >.

The coefficient of t^(n-k) is a sum rule of order n, and scales as 1/m^(2n). Null constraints are
the combinations of one order that vanish on every allowed M_low. See Caron-Huot and Van Duong,
"Extremal effective field theories", and Henriksson, McPeak, Russo and Vichi, "Rigorous bounds on
light-by-light scattering".
"""

import math
from fractions import Fraction

import sympy

import pwnum
from pwnum.bootstrap import Polynomial, Program

SPARSE_SPINS = [60, 80, 100, 150, 200, 300, 500, 1000, 3000, 10_000]
_y, _t = sympy.symbols("y t")


def wave_in_t(d, rho, sigma, order):
    """F_J(cos(theta) = 1 + 2t) in powers of t, as polynomials in J."""
    series = pwnum.Family(d, rho, sigma).forward_limit(order)[()]
    front = series.root_squared.sqrt() * (-1) ** (series.power // 2)  # sin(theta/2)^2 = -t
    terms = [front * (-2) ** k * term for k, term in enumerate(series.coefficients)]
    return [Polynomial()] * (series.power // 2) + terms


def sum_rule(wave, n, k):
    """The coefficient of t^(n-k) in (2 + t) (1 + t)^(-1 - k/2) F, at m = 1."""

    def binomial(j):
        return (-1) ** j * math.comb(k // 2 + j, j) if j >= 0 else 0

    return sum((2 * binomial(j) + binomial(j - 1)) * wave[n - k - j] for j in range(n - k + 1))


def null_combinations(rules, amplitudes, n):
    """Weights on the rules (which amplitude, k) that cancel on every low-energy amplitude."""
    table = sympy.Matrix(
        [
            [sympy.Poly(low[which], _y, _t).nth(k // 2, n - k) for which, k in rules]
            for low in amplitudes
        ]
    )
    return [[Fraction(int(c.p), int(c.q)) for c in vector] for vector in table.nullspace()]


class Tower:
    """States of spin first + step n. `rows` has (order, row in J) for g2, g3 and each null."""

    def __init__(self, name, first, step, rows):
        self.name, self.first, self.step, self.rows = name, first, step, rows

    def blocks(self, spins, sign):
        """sign g3 - A g2 + nulls, times a power of m, as polynomials in x = m^2 - 1."""
        top, mass = max(order for order, _ in self.rows), Polynomial([1, 1])
        found = {}
        for spin in spins:
            if spin >= self.first and (spin - self.first) % self.step == 0:
                g2, g3, *nulls = (row(spin) * mass ** (top - order) for order, row in self.rows)
                found[f"{self.name} J={spin}"] = [sign * g3, -g2, *nulls]
        return found


def scalar_towers(d, n_max):
    """M_low = g2 (s^2 + t^2 + u^2) + g3 stu + ..., where those are 2 (y + t^2) and -t y."""
    wave = wave_in_t(d, 0, 0, n_max)
    rows = [(2, sum_rule(wave, 2, 2) / 2), (3, -sum_rule(wave, 3, 2))]
    for n in range(4, n_max + 1):
        rules = [(0, k) for k in range(2, n + 1, 2)]
        amplitudes = [
            [(_y + _t**2) ** ((n - 3 * b) // 2) * (_t * _y) ** b]
            for b in range(n % 2, n // 3 + 1, 2)
        ]
        for weights in null_combinations(rules, amplitudes, n):
            terms = zip(weights, rules, strict=True)
            rows.append((n, sum(c * sum_rule(wave, n, k) for c, (_, k) in terms)))
    return [Tower("scalar", 0, 2, rows)]


def _photon_amplitudes(n):
    """(g(s|t,u) + g(u|s,t), g(t|s,u)) in y and t, for each g = s^(n - 2b) (tu)^b."""
    s = sympy.Symbol("s")
    u = -s - _t

    def in_y(polynomial):
        return sympy.rem(sympy.expand(polynomial), s**2 + s * _t - _y, s)

    return [
        [
            in_y(s ** (n - 2 * b) * (_t * u) ** b + u ** (n - 2 * b) * (s * _t) ** b),
            _t ** (n - 2 * b) * (-_y) ** b,
        ]
        for b in range(n // 2)
    ]


def photon_towers(n_max):
    """g(s|t,u) = g2 s^2 + g3 s^3 + ...; states of helicity 0 and of helicity 2."""
    d00, d22, flipped = (
        wave_in_t(4, rho, sigma, n_max) for rho, sigma in ((0, 0), (2, 2), (-2, 2))
    )
    towers = []
    for name, first, direct, crossed in (
        ("++", 0, d00, 0),
        ("+- even", 2, d22, 1),
        ("+- odd", 3, d22, -1),
    ):
        waves = [direct, [crossed * term for term in flipped]]
        rows = [(2, sum_rule(direct, 2, 2) / 2), (3, -sum_rule(direct, 3, 2) / 3)]
        for n in range(4, n_max + 1):
            rules = [(0, k) for k in range(2, n + 1, 2)] + [(1, k) for k in range(2, n - 1, 2)]
            for weights in null_combinations(rules, _photon_amplitudes(n), n):
                terms = zip(weights, rules, strict=True)
                rows.append((n, sum(c * sum_rule(waves[which], n, k) for c, (which, k) in terms)))
        towers.append(Tower(name, first, 2, rows))
    return towers


def all_blocks(towers, spins, sign):
    return {name: block for tower in towers for name, block in tower.blocks(spins, sign).items()}


def bound(towers, solver, *, sign=1, spins=None):
    """The solution whose objective is the lower bound on sign g3 / g2."""
    if spins is None:
        spins = [*range(41), *SPARSE_SPINS, *(spin + 1 for spin in SPARSE_SPINS)]
    nulls = [0] * (len(towers[0].rows) - 2)
    program = Program(objective=[0, 1, *nulls], normalization=[1, 0, *nulls])
    for name, block in all_blocks(towers, spins, sign).items():
        program.add_block(block, name=name)
    return program.solve(solver)
