"""Each cell of the table in docs/systems.md: a bound, or an error that names both features."""

import functools
import re
from pathlib import Path

import numpy as np
import pytest
from amplitudes import field_strengths, of_invariants, symmetrised, trace

from pwnum import Particle
from pwnum.bootstrap import ColourOrdered, Gravity, Light, Orthogonal, SumRules, System

PARTICLES = {
    "massless scalars": "scalar",
    "photons": "photon",
    "massive fields": Particle(0, 0.2),
    "fermions": Particle("1/2"),
}
WORDS = {"colour ordering": "colour", "massive fields": "massive", "fermions": "fermion"}
WORDS["full_unitarity"] = "full unitarity"


def cells():
    text = (Path(__file__).parents[2] / "docs/systems.md").read_text(encoding="utf-8")
    table = re.findall(r"^\|(.*)\|$", text.split("## What combines")[1], re.MULTILINE)
    header, _, *rows = ([cell.strip(" `") for cell in line.split("|")] for line in table)
    return [
        pytest.param(row[0], column, cell, marks=[pytest.mark.slow] * (cell == "yes"))
        for row in rows
        for column, cell in zip(header[1:], row[1:], strict=True)
        if cell
    ]


def basis(row):
    """Of the contact terms of order 2 that conserve parity; with gravity, of order 4."""
    if row == "photons":
        single = symmetrised(lambda p, e: trace(*field_strengths(p, e)))
        double = symmetrised(
            lambda p, e: trace(*field_strengths(p, e)[:2]) * trace(*field_strengths(p, e)[2:])
        )
        return [single, double]
    if row == "fermions":
        system = System(4, {"a": PARTICLES[row]}, parity=True)
        labels = [component.polarisations for component in system.components]

        def amplitude(term, s, theta, helicities):
            powers = term.rational[labels.index("".join("+-"[h < 0] for h in helicities))]
            return s**2 * sum(
                float(c) * (-(np.sin(theta / 2) ** 2)) ** j for j, c in enumerate(powers)
            )

        return [functools.partial(amplitude, term) for term in system.contact_terms(4)]
    power = 2 if row == "gravity" else 1
    return [of_invariants(lambda s, t, u: (s * s + t * t + u * u) ** power)]


def lower_bound(row, column):
    features = {row, column}
    particle = PARTICLES.get(row, "scalar")
    fields = dict.fromkeys("ab" if column == "several species" else "a", particle)
    flavour = {"flavour": Orthogonal(2), "colour ordering": ColourOrdered()}.get(column)
    gravity = Gravity(4, 0.01, powers=()) if "gravity" in features else None
    is_absolute = "full_unitarity" in features
    light = [Light(2, 0.9)] * (column == "light")
    order = 4 if gravity or is_absolute else 3
    system = System(4, fields, flavour)
    rules = SumRules(system, order, gravity=gravity, light=light, full_unitarity=is_absolute)
    over = rules.newton if gravity else None if is_absolute else rules.coefficient(2, 0)
    coupling = rules.coefficient(2, 0 if gravity else 1)
    if column == "couplings":
        coupling = rules.couplings(basis(row))[0]
    if column == "share":
        coupling = rules.share(rules.coefficient(2, 0), [0])
    return rules.certificate(coupling, over=over).bound


@pytest.mark.parametrize(("row", "column", "cell"), cells())
def test_a_cell(row, column, cell):
    if cell == "yes":
        assert -10_000 < lower_bound(row, column) <= 1
        return
    with pytest.raises(ValueError, match="does not combine") as caught:
        lower_bound(row, column)
    assert all(WORDS.get(feature, feature) in str(caught.value) for feature in (row, column))
