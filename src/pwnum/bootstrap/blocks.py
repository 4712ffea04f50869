"""Reading a block of a polynomial matrix program into real symmetric form."""

import itertools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import arb_poly
from numpy.typing import ArrayLike

from pwnum.arithmetic.precision import working_precision
from pwnum.support.types import Numbers
from pwnum.symbolic.polynomial import Polynomial, PolynomialLike

#: Entries that were rounded may miss being Hermitian by this much of the matrix's size.
_ROUNDING_BITS = 43
#: A number of fewer significant bits than this was not rounded.
_SHORT_BITS = 40


#: A square matrix of polynomials and numbers, or one entry for a 1 x 1 matrix.
MatrixLike: TypeAlias = PolynomialLike | ArrayLike | Sequence[Sequence[PolynomialLike]]


class Block(NamedTuple):
    """`matrices[k, row, column]` is a real `Polynomial`, symmetric in its last two indices."""

    name: str
    matrices: Numbers

    @property
    def degree(self) -> int:
        """The highest degree, and 0 for a block of zeros."""
        return max(0, *(int(entry.degree) for entry in self.matrices.flat))


def real_balls(polynomial: Polynomial) -> Any:
    """A real polynomial as an arb_poly at the working precision."""
    return arb_poly([coefficient.real for coefficient in polynomial.to_balls().coeffs()])


def log_size(polynomial: Polynomial) -> float:
    """log2 of the largest term on the scale of the weight exp(-x); NaN for zero."""
    with working_precision(128):
        terms = [(k, abs(c).mid()) for k, c in enumerate(polynomial.to_balls().coeffs())]
        logs = [float(size.log()) + math.lgamma(k + 1) for k, size in terms if size > 0]
    return max(logs, default=math.nan) / math.log(2)


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or bool(getattr(value, "ndim", 0))


def _read_matrix(matrix: Any, where: str) -> Numbers:
    rows = list(matrix) if _is_sequence(matrix) else [[matrix]]
    if not rows or not all(_is_sequence(row) and len(row) == len(rows) for row in rows):
        raise ValueError(f"{where} is ragged or not square")
    entries = np.empty((len(rows), len(rows)), object)
    for i, j in np.ndindex(entries.shape):
        if _is_sequence(rows[i][j]):
            raise ValueError(
                f"{where} has a list at [{i}, {j}]; wrap coefficients in Polynomial(...)"
            )
        try:
            entries[i, j] = Polynomial([rows[i][j]])
        except ValueError as error:
            raise ValueError(f"{where}, entry [{i}, {j}]: {error}") from None
    return entries


def _is_rounded(polynomial: Polynomial) -> bool:
    """Whether a coefficient looks like a binary floating-point number that filled its mantissa."""
    parts = [part for part in (polynomial.real, polynomial.imag) if part.is_rational]
    return any(
        c.denominator.bit_count() == 1
        and (c.numerator // (c.numerator & -c.numerator)).bit_length() > _SHORT_BITS
        for part in parts
        for c in part.coefficients
        if c and isinstance(c, Fraction)
    )


def _hermitian(matrix: Numbers, where: str) -> Numbers:
    for i, j in itertools.combinations_with_replacement(range(len(matrix)), 2):
        gap = matrix[i, j] - (matrix[j, i].real - matrix[j, i].imag * 1j)
        if gap:
            size = np.nanmax([log_size(entry) for entry in matrix.flat])
            if not any(map(_is_rounded, matrix.flat)) or log_size(gap) > size - _ROUNDING_BITS:
                raise ValueError(f"{where} is not Hermitian: compare [{i}, {j}] with [{j}, {i}]")
            mean = matrix[i, j] - gap / 2
            matrix[i, j], matrix[j, i] = mean, mean.real - mean.imag * 1j
    return matrix


def read_block(matrices: Iterable[Any], name: str, count: int) -> Block:
    """Check one matrix for each of `count` variables; a complex H becomes [[Re, -Im], [Im, Re]]."""
    if not isinstance(matrices, Iterable) or isinstance(matrices, str | Polynomial):
        raise ValueError(f"block {name!r} must list one matrix for each of the {count} variables")
    places = [(matrix, f"block {name!r}, variable {k},") for k, matrix in enumerate(matrices)]
    if len(places) != count:
        raise ValueError(
            f"block {name!r} is ragged: it has {len(places)} matrices for {count} variables"
        )
    read = [_hermitian(_read_matrix(matrix, where), where) for matrix, where in places]
    if len({matrix.shape for matrix in read}) > 1:
        raise ValueError(
            f"block {name!r} is ragged: its matrices have sizes {[len(m) for m in read]}"
        )
    real, imag = np.frompyfunc(lambda entry: (entry.real, entry.imag), 1, 2)(np.stack(read))
    if any(imag.flat):
        real = np.block([[real, -imag], [imag, real]])
    return Block(name, real)
