"""From particles to partial waves: vertices, symmetries and polarisations."""
