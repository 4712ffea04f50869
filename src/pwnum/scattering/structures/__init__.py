"""The four-point structures that polarisations make."""
