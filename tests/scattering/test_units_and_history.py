"""No result depends on the unit of mass, or on what was asked of the same object before."""

import numpy as np
import pytest
from amplitudes import dot, field_strengths, invariants, legs, trace

from pwnum import Channels, Cut, Particle, Pole, Process, mandelstam

#: A seed fixes a theory, its unit and an order of questions. The first two have the extreme units.
SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 10))]


def unit_of(seed):
    return [1e-12, 1e24][seed] if seed < 2 else 10 ** np.random.default_rng(seed).uniform(-12, 24)


class Theory:
    """Random masses and couplings, in a given unit. Each method gives dimensionless numbers."""

    def __init__(self, seed, unit):
        chance = np.random.default_rng(seed)
        self.d = d = [4, 5, 6, 7, 10][seed % 5]
        self.unit = unit
        light, heavy = np.sort(chance.uniform(0.5, 2, 2)) * unit
        self.pole = chance.uniform(20, 40) * unit**2
        self.s = (16 + 10 ** chance.uniform(-2, 2, 2)) * unit**2
        self.coupling = chance.uniform(0.5, 2) * unit ** (4 - d)
        self.phase = np.exp(1j * chance.uniform(0, 6))
        scalar, vector = Particle(0, light), Particle(1, heavy)
        self.scalars = Process(d, [scalar, Particle(0, heavy)] * 2)
        self.vectors = Process(d, [vector, scalar] * 2)
        self.photons = Process(d, ["photon", "photon", scalar, scalar])
        self.fermions = Process(4, [Particle("1/2", light), "scalar"] * 2)
        pairs = {"gg": ("photon", "photon"), "pp": (scalar, scalar), "vp": (vector, scalar)}
        self.channels = Channels(d, pairs)
        self.amplitudes = {
            ("gg", "pp"): lambda p, e: self.phase * self.field_strengths(p, e),
            ("pp", "pp"): mandelstam(lambda *stu: sum(map(self.propagator, stu))),
            ("vp", "vp"): self.exchange,
        }

    def propagator(self, t):
        return self.coupling * self.unit**2 / (self.pole - t)

    def polarisations(self, p, e):
        return dot(legs(e)[0], legs(e)[2])

    def exchange(self, p, e):
        return self.polarisations(p, e) * self.propagator(invariants(p)[1])

    def field_strengths(self, p, e):
        return self.coupling * trace(*field_strengths(p, e)[:2]) / self.unit**2

    def flat(self, a):
        factor = a.process.phase_space(self.s)[:, None, None]
        return np.concatenate([(matrix.astype(complex) * factor).ravel() for matrix in a.values()])

    def of_scalars(self, **options):
        amplitude = mandelstam(lambda s, t, u: self.propagator(t) * np.log(-s / self.pole))
        return self.flat(self.scalars.project(amplitude, self.s, 3, **options))

    def with_digits(self):
        return self.of_scalars(digits=20)

    def with_a_cut_in_angle(self):
        return self.of_scalars(theta_min=0.2)

    def of_vectors(self):
        return self.flat(self.vectors.project(self.exchange, self.s, 2))

    def of_photons(self):
        return self.flat(self.photons.project(self.field_strengths, self.s, 2))

    def of_helicities(self):
        def amplitude(s, theta, h):
            return (h[0] == h[2]) * np.cos(theta / 2) * s / (self.pole + s * np.sin(theta / 2) ** 2)

        return self.flat(self.fermions.project_helicities(amplitude, self.s, "5/2"))

    def of_an_ansatz(self):
        ansatz = [(self.polarisations, lambda s, t, u: [self.propagator(t)])]
        return self.flat(self.vectors.project_ansatz(ansatz, self.s, 2))

    def of_a_pole_and_a_cut(self):
        cut = Cut(self.pole, lambda s, t, u: self.coupling * self.pole / t)
        terms = [(None, Pole(self.pole, self.coupling * self.unit**2)), (None, cut)]
        return self.flat(self.scalars.froissart_gribov(self.s, 3, t=terms))

    def resummed(self):
        a = self.photons.project(self.field_strengths, self.s, 2)
        return self.photons.resum(a, *self.photons.kinematics(self.s, 0.7)) / self.coupling

    def of_channels(self):
        a = self.channels.project(self.amplitudes, self.s, 1)
        return np.concatenate([matrix.ravel() for matrix in a.values()])

    def scale(self):
        return np.array([self.channels.unitarity_scale(self.amplitudes, 0).energy / self.unit])

    def scale_without_masses(self):
        amplitudes = {("pp", "pp"): mandelstam(lambda s, t, u: self.propagator(s) * s / self.pole)}
        scale = Channels(self.d, {"pp": ("scalar", "scalar")}).unitarity_scale(amplitudes, 0)
        return np.array([scale.energy / self.unit])


QUESTIONS = [
    Theory.of_scalars,
    Theory.with_digits,
    Theory.with_a_cut_in_angle,
    Theory.of_vectors,
    Theory.of_photons,
    Theory.of_helicities,
    Theory.of_an_ansatz,
    Theory.of_a_pole_and_a_cut,
    Theory.resummed,
    Theory.of_channels,
    Theory.scale_without_masses,
]


def questions_of(seed):
    """The search over massive channels takes seconds, so the quick seeds leave it out."""
    return QUESTIONS if seed < 2 else [*QUESTIONS, Theory.scale]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_unit_of_mass(seed):
    plain, scaled = Theory(seed, 1.0), Theory(seed, unit_of(seed))
    for question in questions_of(seed):
        expected = question(plain)
        size = abs(expected).max()
        assert 0 < size < np.inf
        assert abs(question(scaled) - expected).max() < 1e-10 * size, question.__name__


@pytest.mark.parametrize("seed", [SEEDS[0], *SEEDS[2:5]])
def test_earlier_questions(seed):
    questions = questions_of(seed)
    fresh = [question(Theory(seed, 1.0)) for question in questions]
    used = Theory(seed, 1.0)
    with pytest.raises(ValueError, match="Lorentz"):
        used.vectors.project(lambda p, e: e[..., 0, 1], used.s, 2)
    for k in np.random.default_rng(seed).permutation(len(questions)):
        assert np.array_equal(questions[k](used), fresh[k]), questions[k].__name__
