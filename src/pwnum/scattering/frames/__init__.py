"""The components of an amplitude, for each kind of field: massless, massive or fermionic."""
