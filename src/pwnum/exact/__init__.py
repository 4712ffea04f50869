"""Table entries without rounding: in Arb balls, as series, and as expressions."""
