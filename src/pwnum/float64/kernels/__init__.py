"""numba kernels: arrays in, arrays out. They know nothing of labels or tables."""

#: Ends a group of terms in the `layout` array; see `grid`.
END = -1
