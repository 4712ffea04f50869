"""The default solver: float64 steps from an exact centre, which every block holds strictly."""
