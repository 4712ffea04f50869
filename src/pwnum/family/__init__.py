"""The class `Family`, single waves, and reading what users pass to them."""
