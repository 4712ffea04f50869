"""Forms in Arb balls, on any solution (g, h), with every digit certain."""
