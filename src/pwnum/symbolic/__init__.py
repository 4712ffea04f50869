"""Forms as expressions and as series, and exact polynomials."""
