"""The structures that a coupling holds."""

from pwnum.family.family import Family
from pwnum.scattering.exchanges.couplings import Coupling
from pwnum.scattering.exchanges.vertices import channel_weights
from pwnum.scattering.polarisations.structures import Structure


def structure_terms(coupling: Coupling) -> list[tuple[Family, list[tuple[list[Structure], float]]]]:
    """For each family: every pair of channels, as its structure for each mu and its weight."""
    return [
        (
            family,
            [
                ([Structure(outgoing, incoming, mu) for mu in family.components], x * y)
                for outgoing, x in channel_weights(coupling.outgoing)
                for incoming, y in channel_weights(coupling.incoming)
                if (outgoing.irrep, incoming.irrep) == (family.rho, family.sigma)
            ],
        )
        for family, _ in coupling.parts
    ]
