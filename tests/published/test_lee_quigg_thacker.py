"""B. W. Lee, C. Quigg and H. B. Thacker, Phys. Rev. D 16 (1977) 1519."""

import itertools
import math

import numpy as np
import pytest
from amplitudes import dot, invariants, legs

from pwnum import Channels, Particle, mandelstam

#: Each channel's particles, and its wave function on the real fields (w1, w2, z, h).
UNIT = np.eye(4)
PLUS = (UNIT[0] + 1j * UNIT[1]) / 2**0.5
FIELDS = {"+": PLUS, "-": PLUS.conj(), "z": UNIT[2], "h": UNIT[3]}
NEUTRAL = ["+-", "zz", "hh", "hz"]


def goldstone_amplitudes(names, function):
    """M = A(s) d_ab d_cd + A(t) d_ac d_bd + A(u) d_ad d_bc."""

    def amplitude(incoming, outgoing):
        a, b = (FIELDS[one] for one in incoming)
        c, d = (FIELDS[one].conj() for one in outgoing)
        shares = (a @ b * (c @ d)).real, (a @ c * (b @ d)).real, (a @ d * (b @ c)).real
        return mandelstam(lambda *x: sum(k * function(y) for k, y in zip(shares, x, strict=True)))

    return {key: amplitude(*key) for key in itertools.combinations_with_replacement(names, 2)}


def scalars(names):
    return Channels(4, {name: [Particle(0, name=one) for one in name] for name in names})


def test_the_eigenvalues_of_goldstone_bosons():
    """In units of -G_F m_h^2 / (4 pi sqrt(2)), which is -m_h^2 / (8 pi v^2)."""
    a = scalars(NEUTRAL).project(goldstone_amplitudes(NEUTRAL, lambda x: -1 + 0 * x), 1.0, 0)
    assert a.eigenvalues(0) * -8 * np.pi == pytest.approx([1.5, 0.5, 0.5, 0.5])


def test_no_higgs():
    names = NEUTRAL[:2]
    scale = scalars(names).unitarity_scale(goldstone_amplitudes(names, lambda x: x / 246**2), 2)
    assert scale.energy == pytest.approx(math.sqrt(8 * np.pi) * 246, rel=1e-10)
    assert scale.exchange == () and scale.vector == pytest.approx(np.sqrt([2 / 3, 1 / 3]))


def unitary_gauge(mass, higgs):
    """The trees of SU(2) with v = 1, for the wave functions of four particles on FIELDS."""
    g, mu = 2 * mass, mass**2

    def amplitude(p, e, fields):
        k, w, total = legs(p), legs(e), 0j
        is_vector = [not one[3] for one in fields]

        def to_higgs(i, j):
            if is_vector[i] != is_vector[j]:
                return 0
            return (
                -2 * mu * dot(w[i], w[j]) * (fields[i] @ fields[j])
                if is_vector[i]
                else -3 * higgs**2
            )

        def to_vector(i, j):
            """The current, with its index of SU(2) first."""
            if is_vector[i] and is_vector[j]:
                own = (
                    dot(w[i], w[j])[..., None] * (k[i] - k[j])
                    + 2 * dot(w[i], k[j])[..., None] * w[j]
                    - 2 * dot(w[j], k[i])[..., None] * w[i]
                )
                return np.multiply.outer(np.cross(fields[i][:3], fields[j][:3]), own) * 1j * g
            vector = i if is_vector[i] else j
            return np.multiply.outer(fields[vector][:3], w[vector]) * -2 * mu

        for (a, b, c, d), x in zip(
            [(0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2)], invariants(p), strict=True
        ):
            q, one, two = k[a] + k[b], to_vector(a, b), to_vector(c, d)
            total += to_higgs(a, b) * to_higgs(c, d) / (higgs**2 - x)
            total += (dot(one, two) + dot(one, q) * dot(two, q) / mu).sum(axis=0) / (mu - x)
            if all(is_vector):
                colours = np.cross(fields[a][:3], fields[b][:3]) @ np.cross(
                    fields[c][:3], fields[d][:3]
                )
                total -= (
                    g**2
                    * colours
                    * (dot(w[a], w[c]) * dot(w[b], w[d]) - dot(w[a], w[d]) * dot(w[b], w[c]))
                )
        vectors = [i for i in range(4) if is_vector[i]]
        if len(vectors) == 2:
            total += to_higgs(*vectors)
        return total if vectors else total - 3 * higgs**2

    return amplitude


def test_the_eigenvalues_of_massive_vectors():
    """For m_W << m_h << sqrt(s), the longitudinal vectors are the Goldstone bosons."""
    mass, higgs = 0.15, 10.0
    tree = unitary_gauge(mass, higgs)
    particles = {one: Particle(1, mass, name=one) for one in "+-z"} | {"h": Particle(0, higgs)}
    channels = Channels(4, {name: [particles[one] for one in name] for name in NEUTRAL})

    def amplitude(incoming, outgoing):
        fields = [FIELDS[one] for one in incoming] + [FIELDS[one].conj() for one in outgoing]
        return lambda p, e: tree(p, e, fields)

    pairs = [*itertools.combinations_with_replacement(NEUTRAL[:3], 2), ("hz", "hz")]
    a = channels.project({key: amplitude(*key) for key in pairs}, 600.0**2, 0, theta_min=0.03)
    assert a.eigenvalues(0)[:4] * -8 * np.pi / higgs**2 == pytest.approx(
        [1.5, 0.5, 0.5, 0.5], abs=0.015
    )
