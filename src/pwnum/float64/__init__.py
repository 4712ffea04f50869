"""Forms in float64: plans, coefficients, and the numba kernels under them."""
