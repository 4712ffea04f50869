"""The bound on g0 in maximal supergravity, where M = 8 pi G / (stu) + g0 + ..."""

import numpy as np

from pwnum import Family, Polynomial
from pwnum.bootstrap import Program

y = Polynomial([0, 1])  # p^2 / m^2
U = y * (y - 1)
POWERS = [np.arange(10) + 1.5, np.arange(5), np.arange(4)]  # of the weights of the three rules


def on_states(d, spins, masses):
    """The smeared rules, and -2 for g0: shape (states, 20)."""
    family, x = Family(d, 0, 0), masses[:, None] ** -2.0

    def smear(rule, top, m):  # top (F // U^m) / (1 + y)
        options = {"kernel": (top, (1 + y) * U**m), "subtract": U**m if m else 0}
        return family.moments(spins, x[:, 0], POWERS[rule], **options)[:, 0]

    nulls = [x ** (3 * m - 2) * (smear(m, 2, m) - smear(m, 1, m - 1)) for m in (1, 2)]
    rows = np.concatenate([smear(0, 2 - U, 0) / x**2, *nulls], axis=-1).reshape(-1, 19)
    return np.c_[np.full(len(rows), -2), rows]


def bound(d, slack=0.008):
    """The solution, whose objective is -g0 / (8 pi G). `slack` covers the gaps between samples."""
    family, program = Family(d, 0, 0), Program([0, *-1 / (POWERS[0] - 1), *[0] * 9], np.eye(20)[0])
    for spins, count in ((np.arange(0, 41, 2), 600), (np.arange(42, 201, 2), 150)):
        masses = np.geomspace(1, 100, count)
        rows = on_states(d, spins, masses)
        rows[:, 0] -= slack * (0.3 + masses**4 / (1 + 2 * spins[:, None] / masses) ** 2.5).ravel()
        program.add_blocks(rows)
    b = np.linspace(0, 60, 2401)  # m and J -> infinity; only the first rule survives
    rows = np.c_[-slack / (1 + b) ** 2.5, 2 * family.impact_moments(b, POWERS[0])[0]]
    program.add_blocks(np.pad(rows, ((0, 0), (0, 9))))
    far, zero = family.impact_expansion(POWERS[0], digits=30).block(60), np.zeros((2, 2))
    program.add_block([zero, *far, *[zero] * 9])
    return program.solve()
