"""The number of four-point structures."""

from collections.abc import Sequence

from pwnum.irreps.branching import mirror, restrict
from pwnum.irreps.characters import Character, collect, overlap
from pwnum.irreps.labels import is_spinor
from pwnum.scattering.exchanges.channels import channels, signs
from pwnum.scattering.particles import Particle, is_own_antiparticle


def _trace(
    d: int, first: Particle, second: Particle, exchange: bool, reflection: bool
) -> Character:
    """For each mu of Spin(d-3), the trace of a symmetry over its copies in a pair's states."""
    n = d - 2
    terms = []
    for channel in channels(d, first, second):
        image = channel
        sign = 1
        if exchange:
            image = image.exchanged(n)
            sign = signs(channel, n).exchange
        if reflection:
            image = image.mirrored(n)
            sign = sign * signs(channel, n).parity * first.parity * second.parity
        if image == channel:
            irreps = restrict(n, channel.irrep)
            terms += [(mu, sign) for mu in irreps if not reflection or mu == mirror(mu, n - 1)]
    return collect(terms)


def structure_count(d: int, particles: Sequence[Particle], identical: bool, parity: bool) -> int:
    """The invariants of SO(d-3), or of O(d-3), that the double exchanges of equal particles fix.

    It averages the trace over the group of symmetries.
    """
    incoming, outgoing = tuple(particles[:2]), tuple(particles[2:])
    reflections = (False, True) if parity else (False,)

    def traces(left: Sequence[Particle], right: Sequence[Particle], exchange: bool) -> list[int]:
        """A symmetry's trace over the structures: without a reflection, and with parity also with
        one.
        """
        return [
            overlap(*(_trace(d, a, b, exchange, reflection) for a, b in (left, right)))
            for reflection in reflections
        ]

    values = traces(incoming, outgoing, False)
    if identical and incoming[0] == incoming[1] and outgoing[0] == outgoing[1]:
        values += traces(incoming, outgoing, True)
    # Exchanging an incoming with an outgoing particle needs it to be its own antiparticle.
    if identical and all(is_own_antiparticle(d, particle) for particle in particles):
        first, second = incoming
        for _ in range([outgoing, outgoing[::-1]].count(incoming)):
            crossed = traces((first, first), (second, second), True)
            # In these dimensions the reflection that keeps a Majorana spinor real is i times ours.
            if parity and d % 8 in (1, 2) and is_spinor(first.spin) != is_spinor(second.spin):
                crossed[1] *= -1
            values += crossed
    return sum(values) // len(values)
