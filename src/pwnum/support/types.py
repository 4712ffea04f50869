"""Names for the arrays and numbers that functions take and give."""

from collections.abc import Sequence
from typing import Any, SupportsComplex, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
#: dtype object: exact numbers, balls or mpmath numbers, whose type NumPy cannot express.
Objects: TypeAlias = NDArray[Any]
#: float64, complex128 or objects of many digits, as the labels and the arguments decide.
Numbers: TypeAlias = NDArray[Any]

#: A value of a library that need not be installed, known only by its attributes.
Foreign: TypeAlias = Any
#: A number of Python, NumPy, mpmath, flint or SymPy, or text such as "0.1" or "1/3".
NumberLike: TypeAlias = complex | SupportsFloat | SupportsComplex | str
#: An array, or nested lists, of those.
NumbersLike: TypeAlias = ArrayLike | NumberLike | Sequence["NumbersLike"]
#: An array (..., 4, components) of vectors, or one array of tensors for each of four particles.
Polarisations: TypeAlias = ArrayLike | Sequence[ArrayLike]
