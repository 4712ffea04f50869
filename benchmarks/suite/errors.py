"""Errors of float64 results, in units of the promised 1e-15 (J + 100) of the local scale."""

import random

import numpy as np

import pwnum
from pwnum.cli.comparison import Case, compare, promised_error, sample_angles, windows
from pwnum.irreps.labels import halve, strip

DIMENSIONS = [4, 5, 6, 7, 10, 14, 26, 99, 100]
ROWS = [0, 2, 4, 6, 8, 12, 16]


def hard_cases(d, row):
    """Labels with first rows `row`: those whose terms cancel most, and the unusual kinds."""
    if d == 4:
        pairs = [
            ((row,), (row,)),
            ((row,), (-row,)),
            ((row,), ()),
            ((halve(2 * row + 1),), (halve(-1),)),
        ]
        return [(strip(rho), strip(sigma), (), ()) for rho, sigma in pairs]
    rank, half = (d - 2) // 2, row // 2
    cases = [
        ((row,), (row,), (), ()),
        ((row,), (half,), (), ()),
        ((row,), (row,), (half,), (half,)),
    ]
    if d >= 6:
        cases.append(
            ((row, half // 2), (row, -(half // 2) if d == 6 else 0), (half // 2,), (half,))
        )
    if row:
        tail = (halve(1),) * ((d - 3) // 2)
        spinor = (halve(2 * row - 1), *[halve(1)] * (rank - 1))
        cases.append((spinor, spinor, tail, tail))
    return [tuple(map(strip, case)) for case in cases]


def against_generator(d, row, above_lowest=(0, 1, 9, 60, 1000, 99_980)):
    """The worst error over `hard_cases`. Beyond J theta = 600 the exponential is too slow."""
    chance, worst = random.Random(d * row), 0.0
    for rho, sigma, rows, mu in hard_cases(d, row):
        for n in above_lowest:
            spin = pwnum.Family(d, rho, sigma, rows).lowest_spin + n
            theta = sample_angles(spin, chance)
            if n > 100:  # the first oscillations, where the terms cancel
                theta = np.array([chance.uniform(0, 2 * row + 20) / float(spin) for _ in range(4)])
            outcomes = compare(Case(d, strip((spin, *rows)), rho, sigma, mu), theta, integral=False)
            worst = max(worst, *(outcome.error for outcome in outcomes))
    return worst


def against_arb(d, row, above_lowest=(1000, 99_980)):
    """The same at large J theta, against the same table entry in Arb."""
    theta, worst = np.array([0.3, 1.57, 3.1]), 0.0
    for rho, sigma, rows, mu in hard_cases(d, row)[:2]:
        family = pwnum.Family(d, rho, sigma, rows, components=[mu])
        for spin in (family.lowest_spin + n for n in above_lowest):
            values = family.evaluate([spin], windows(spin, theta))[0, 0]
            truth = family.evaluate([spin], theta, digits=17)[0, 0].astype(complex)
            scale = np.maximum(abs(values).max(axis=1), np.finfo(float).tiny)
            worst = max(worst, (abs(values[:, 2] - truth) / scale).max() / promised_error(spin))
    return float(worst)
