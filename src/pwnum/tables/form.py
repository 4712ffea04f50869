"""The one form that every wave takes, and its derivatives."""

import dataclasses
from fractions import Fraction

from pwnum.irreps.branching import distance, mirror
from pwnum.irreps.generator import spin_binomials
from pwnum.irreps.labels import Label, Row, first_row, is_spinor
from pwnum.tables.bivariate import ONE, ZERO, Bivariate, N, T


@dataclasses.dataclass(frozen=True)
class Shape:
    """What the components of a family share, in their real or in their imaginary parts."""

    a: int
    b: int
    lowest: Row  # K, so that n = J - K
    alpha: Fraction
    beta: Fraction
    binomials: tuple[tuple[int, int], ...]  # pairs (top, k), each for binom(n + top, k)
    imaginary: bool
    drop: int = 0  # derivatives lower the Jacobi degree to n - drop


@dataclasses.dataclass(frozen=True)
class Form:
    """N sin(theta/2)^a cos(theta/2)^b [A(t, n) g(t) + B(t, n) h(t)].

    N has the sign of `signed_square`, and N^2 is its modulus times the shape's binomials.
    g is the Jacobi polynomial of degree m = n - drop with g(1) = 1, and
    h = (1 - t^2) g' / (m + alpha + beta + 1). Any other solution of Jacobi's equation
    (DLMF 18.8.1) may stand in for g, at any complex n: A and B stay as they are.
    """

    shape: Shape
    signed_square: Fraction
    on_g: Bivariate  # A
    on_h: Bivariate  # B

    @property
    def degree(self) -> int:
        """The degree in t that multiplies the Jacobi polynomial."""
        return max(self.on_g.degree, self.on_h.degree + 1)


def wave_shape(d: int, rho: Label, sigma: Label, *, imaginary: bool) -> Shape:
    """The powers of the sines and the Jacobi parameters of a family."""
    steps = distance(rho, sigma)
    a = steps + imaginary
    b = distance(rho, mirror(sigma, d - 2)) if d % 2 == 0 else steps + (imaginary != is_spinor(rho))
    lowest = max(first_row(rho), first_row(sigma))
    binomials = tuple((int(lowest + top), k) for top, k in spin_binomials(d, rho, sigma))
    centre, split = lowest + Fraction(d - 4, 2), Fraction(a - b, 2)
    return Shape(a, b, lowest, centre + split, centre - split, binomials, imaginary)


def wigner_form(rho: Label, sigma: Label) -> Form:
    """d = 4 needs no table: the binomials are all of N^2 (section 3.1 of the paper)."""
    shape = wave_shape(4, rho, sigma, imaginary=False)
    sign = -1 if sum(rho) < sum(sigma) and shape.a % 2 else 1
    return Form(shape, Fraction(sign), ONE, ZERO)


def phase_forms(*, half_integer: bool) -> tuple[Form, Form]:
    """cos(J theta) and sin(J theta) for J >= 0: the waves of d = 3, which need no table."""
    half = Fraction(1, 2)
    if half_integer:
        cosine = Shape(0, 1, half, -half, half, (), imaginary=False)
        sine = Shape(1, 0, half, half, -half, (), imaginary=True)
    else:
        cosine = Shape(0, 0, 0, -half, -half, (), imaginary=False)
        sine = Shape(1, 1, 1, half, half, (), imaginary=True)
    return Form(cosine, Fraction(1), ONE, ZERO), Form(sine, Fraction(4), N + sine.lowest, ZERO)


def differentiate(form: Form, *, in_cosine: bool, constant_jacobi: bool) -> Form:
    """The derivative in theta or in cos(theta), again as a form.

    The result uses the Jacobi polynomial of one degree less, with alpha and beta raised by one,
    so that nothing is divided by 1 - t^2 (DLMF 18.9.15). A spin whose Jacobi degree is already zero
    has g = 1 and h = 0, and needs `constant_jacobi`.
    """
    shape = form.shape
    if constant_jacobi:
        value, slope = (form.on_g, ZERO), (form.on_g.derivative(), ZERO)
    else:
        value, slope = _in_next_basis(form)
        shape = _next_shape(shape)
    # d/dt (s^a c^b P) = s^(a-2) c^(b-2) [(b u - a v)/4 P + u v P'], with u = s^2 and v = c^2.
    # Where a power is zero, its u or v divides the bracket and stays outside.
    a, b = shape.a, shape.b
    u = (ONE - T) * Fraction(1, 2) if a else ONE
    v = (ONE + T) * Fraction(1, 2) if b else ONE
    on_value, on_slope = (u * b - v * a) * Fraction(1, 4), u * v
    a, b = a - 2 if a else 0, b - 2 if b else 0
    if not in_cosine:  # dt/dtheta = -2 s c
        on_value, on_slope, a, b = on_value * -2, on_slope * -2, a + 1, b + 1
    on_g, on_h = (value[i] * on_value + slope[i] * on_slope for i in range(2))
    return Form(dataclasses.replace(shape, a=a, b=b), form.signed_square, on_g, on_h)


def lifted(form: Form) -> Form:
    """The same function on the Jacobi polynomial of one degree less, so for degrees >= 1.

    A and B gain a degree, but cancel less: they no longer have to reach as far up in alpha, which
    is the unstable direction.
    """
    return Form(_next_shape(form.shape), form.signed_square, *_in_next_basis(form)[0])


def _next_shape(shape: Shape) -> Shape:
    return dataclasses.replace(
        shape, alpha=shape.alpha + 1, beta=shape.beta + 1, drop=shape.drop + 1
    )


def _in_next_basis(form: Form) -> tuple[tuple[Bivariate, Bivariate], ...]:
    """P = A g + B h and dP/dt, on the g and h of (degree - 1, alpha + 1, beta + 1)."""
    alpha, beta = form.shape.alpha, form.shape.beta
    degree = N - form.shape.drop
    kappa = degree + alpha + beta + 1
    scale = 1 / (2 * (alpha + 1))

    def combine(on_g: Bivariate, on_h: Bivariate, extra: Bivariate) -> tuple[Bivariate, Bivariate]:
        # g follows from Jacobi's equation (DLMF 18.8.1); h and g' are multiples of the next
        # polynomial.
        first = on_g * (T * (alpha + beta + 2) + alpha - beta) + on_h * (ONE - T * T) * degree
        return (first + extra * degree) * scale, on_g * (kappa + 1) * -scale

    on_g, on_h = form.on_g, form.on_h
    through_slope = on_g * kappa + on_h * (T * (alpha + beta) + alpha - beta)
    return (
        combine(on_g, on_h, ZERO),
        combine(on_g.derivative() - on_h * degree, on_h.derivative(), through_slope),
    )
