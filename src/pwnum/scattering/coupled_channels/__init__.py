"""Two-particle states that scatter into each other, and the scale at which unitarity fails."""
