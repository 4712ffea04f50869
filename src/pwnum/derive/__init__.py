"""The symbolic derivation of waves. docs/exact.md walks through the steps."""

from pwnum.derive.gelfand_tsetlin import gt_polynomial, normalise, to_gt_basis
from pwnum.derive.low_dimensions import second_casimir, wigner_laplacian, wigner_q, wigner_qbar
from pwnum.derive.operators import laplacian, q, qbar, raise_second_row, transverse_casimir
from pwnum.derive.reduced import Reduced
from pwnum.derive.ring import Ratio
from pwnum.derive.weight_shifting import casimir, seed, shift_external, shift_internal, solve

__all__ = [
    "Ratio",
    "Reduced",
    "casimir",
    "gt_polynomial",
    "laplacian",
    "normalise",
    "q",
    "qbar",
    "raise_second_row",
    "second_casimir",
    "seed",
    "shift_external",
    "shift_internal",
    "solve",
    "to_gt_basis",
    "transverse_casimir",
    "wigner_laplacian",
    "wigner_q",
    "wigner_qbar",
]
