"""Users' numbers, digits and units: reading them, and giving results back."""
