"""Rules of integration over the angle. They know nothing of labels."""
