"""The number of four-point structures."""

from collections.abc import Sequence

from pwnum.irreps.branching import mirror, restrict
from pwnum.irreps.characters import Character, collect, overlap
from pwnum.scattering.exchanges.channels import channels, signs
from pwnum.scattering.particles import Particle, is_chiral, little_group


def _trace(
    d: int, first: Particle, second: Particle, exchange: bool, reflection: bool
) -> Character:
    """For each mu of Spin(d-3), the trace of a symmetry over its copies in a pair's states."""
    n, terms = d - 2, []
    for channel in channels(d, first, second):
        image, sign = channel, 1
        if exchange:
            image, sign = image.exchanged(n), signs(channel, n).exchange
        if reflection:
            image, sign = (
                image.mirrored(n),
                sign * signs(channel, n).parity * first.parity * second.parity,
            )
        if image == channel:
            irreps = restrict(n, channel.irrep)
            terms += [(mu, sign) for mu in irreps if not reflection or mu == mirror(mu, n - 1)]
    return collect(terms)


def structure_count(d: int, particles: Sequence[Particle], identical: bool, parity: bool) -> int:
    """The invariants of SO(d-3), or of O(d-3), that the double exchanges of equal particles fix.

    It averages the trace over the group of symmetries.
    """
    one, two, three, four = particles
    traces = [((one, two), (three, four), False)]
    if identical:
        if (one, three) == (two, four):
            traces.append(((one, one), (three, three), True))
        # Exchanging an incoming with an outgoing particle needs it to be its own antiparticle.
        if not any(is_chiral(d, p) and little_group(d, p) % 4 == 2 for p in particles):
            crossed = [(three, four), (four, three)].count((one, two))
            traces += [((one, one), (two, two), True)] * crossed
    values = [
        overlap(_trace(d, *left, exchange, reflection), _trace(d, *right, exchange, reflection))
        for left, right, exchange in traces
        for reflection in ((False, True) if parity else (False,))
    ]
    return sum(values) // len(values)
