"""Sets of heavy states, on which a functional must be positive."""
