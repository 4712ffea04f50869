"""A g_n + B h_n as a sum over the neighbouring degrees, with no z left in its coefficients."""

import functools
from collections import defaultdict

from flint import fmpq, fmpq_poly

from pwnum.arithmetic.rationals import to_fmpq
from pwnum.symbolic.powers import in_powers_of_u
from pwnum.tables.form import Form


def neighbour_coefficients(form: Form, n: int, reach: int) -> list[fmpq]:
    """The c_k, from k = -reach, with (A g_n + B h_n) / g_n = sum_k c_k m_(n+k) / m_n.

    m_n is the second kind, normalised at large z, and z m_n = m_(n-1) + a_n m_n + b_(n+1) m_(n+1)
    with the coefficients of monic Jacobi polynomials (DLMF 3.5.31). That holds below n = 0 too.
    """
    alpha, beta = to_fmpq(form.shape.alpha), to_fmpq(form.shape.beta)

    def times_u(terms: dict[int, fmpq]) -> dict[int, fmpq]:
        found: dict[int, fmpq] = defaultdict(fmpq)
        for m, value in terms.items():
            a, b = _monic(m, alpha, beta)
            for index, factor in ((m - 1, -1), (m, 1 - a), (m + 1, -b)):
                found[index] += value * factor / 2
        return found

    total: dict[int, fmpq] = defaultdict(fmpq)
    starts = [{n: fmpq(1)}]
    if form.on_h.terms:  # h_n = (z + eps) g_n - (1 + eps) g_(n+1)
        size, (a, b) = 2 * n + alpha + beta + 2, _monic(n, alpha, beta)
        eps, ratio = (alpha - beta) / size, 2 * (n + 1) * (n + beta + 1) / (size * (size + 1))
        starts.append({n - 1: fmpq(1), n: a + eps, n + 1: b - (1 + eps) * ratio})
    for terms, polynomial in zip(starts, powers_of_u(form), strict=False):
        for power, coefficient in enumerate(polynomial):
            terms = times_u(terms) if power else terms
            for index, value in terms.items():
                total[index] += value * coefficient(n)
    return [total[n + k] for k in range(-reach, reach + 1)]


@functools.lru_cache(maxsize=1024)
def powers_of_u(form: Form) -> tuple[list[fmpq_poly], list[fmpq_poly]]:
    """`in_powers_of_u` of A and of B."""
    return in_powers_of_u(form.on_g), in_powers_of_u(form.on_h)


@functools.lru_cache(maxsize=4096)
def _monic(m: int, alpha: fmpq, beta: fmpq) -> tuple[fmpq, fmpq]:
    """a_m and b_(m+1)."""
    size = 2 * m + alpha + beta + 2
    a = (beta * beta - alpha * alpha) / ((size - 2) * size) if alpha != beta else fmpq(0)
    b = 4 * (m + 1) * (m + 1 + alpha) * (m + 1 + beta) * (m + 1 + alpha + beta)
    return a, b / (size * size * (size * size - 1)) if b else b
