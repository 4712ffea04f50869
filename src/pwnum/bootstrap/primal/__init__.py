"""The primal bootstrap: crossing-symmetric amplitudes that obey unitarity."""
