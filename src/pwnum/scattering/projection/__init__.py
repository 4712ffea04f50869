"""From amplitudes to partial waves, and back."""
