"""Names for the values that exist only inside kernels, which type checkers cannot follow."""

from typing import Any, TypeAlias

#: A float or a complex number, as the angles decide.
Scalar: TypeAlias = Any
#: Several real numbers in SIMD registers, or one complex number: see `simd`.
Batch: TypeAlias = Any
#: An element of a structured array.
Fields: TypeAlias = Any
#: What numba hands to the definition of an operation: a type, a context, or an LLVM value.
Compiler: TypeAlias = Any
