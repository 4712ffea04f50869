"""Terms of a Lagrangian, and their amplitudes. `pwnum.operators` has the public names."""
