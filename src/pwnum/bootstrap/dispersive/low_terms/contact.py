"""The contact terms of massless fields."""

import numpy as np

from pwnum.arithmetic.rational_matrices import times
from pwnum.bootstrap.dispersive.forward_waves import ForwardWaves
from pwnum.bootstrap.dispersive.low_terms.low_term import LowTerm


def contact_terms(waves: ForwardWaves, order: int) -> LowTerm:
    """Those of degree `order` in s and t."""
    terms = waves.system.contact_terms(2 * order)
    shape = len(terms), len(waves.system.components), order + 1
    rational = np.array([term.rational for term in terms], object).reshape(shape)
    jets = {(order - j, j): times(waves.covectors, rational[:, :, j].T) for j in range(order + 1)}
    return LowTerm(jets, np.array([term.is_imaginary for term in terms], bool))
