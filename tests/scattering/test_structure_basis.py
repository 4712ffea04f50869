import numpy as np
import pytest
import sympy
from amplitudes import field_strengths, trace

from pwnum import Process, StructureBasis

PHOTONS = Process(5, "photon")


def traces(*cycles):
    def structure(p, e):
        f = field_strengths(p, e)
        return np.prod([trace(*(f[i] for i in cycle)) for cycle in cycles], axis=0)

    return structure


def by_hand():
    """Three single traces, three double traces, and one generator with six derivatives."""
    orders = [(1, 2, 3), (2, 3, 1), (3, 1, 2)]
    six = [*(traces((0, *one)) for one in orders), *(traces((0, i), rest) for i, *rest in orders)]
    return [*six, PHOTONS.contact_generators()[4]]


def assert_resums(process, structures, pi, is_averaged):
    basis, count = StructureBasis(process, structures), len(process.exchanges(pi[0])[pi])
    p, e = process.kinematics(2.0, 0.7, seed=1)
    values = np.array([one(p, e) for one in structures])
    for out, into in np.ndindex(count, count):
        waves = [process.polarised_wave(pi, *pair, p, e) for pair in ((out, into), (into, out))]
        exact = [
            complex(one.subs({sympy.Symbol("theta"): 0.7, sympy.Symbol("s"): 2}))
            for one in basis.wave_expressions(pi, out, into)
        ]
        assert basis.wave(pi, out, into, 0.7, s=2) == pytest.approx(exact, abs=1e-10)
        if is_averaged and len(pi) > 1:  # the average also joins (J, q) with (J, -q)
            waves[1] = process.polarised_wave((pi[0], -pi[1]), into, out, p, e)
        assert values @ exact == pytest.approx(
            np.mean(waves) if is_averaged else waves[0], abs=1e-11
        )


@pytest.mark.parametrize("pi", [(2,), (3,), (4,), (3, 1), (4, 2)])
def test_photons_in_five_dimensions(pi):
    assert_resums(PHOTONS, PHOTONS.contact_generators(), pi, True)


def test_structures_by_hand():
    assert_resums(PHOTONS, by_hand(), (2,), True)
    double = StructureBasis(PHOTONS, by_hand()).wave_expressions(0, 0, 0)
    assert double == [0, 0, 0, 1 / (3 * sympy.Symbol("s") ** 2), 0, 0, 0]


def test_particles_that_differ():
    process = Process(5, ["photon", "scalar"] * 2, identical=False)
    assert_resums(process, process.contact_generators(), (2, 1), False)


def test_a_bad_basis():
    with pytest.raises(ValueError, match="incomplete: it has 6 structures, and the process has 7"):
        StructureBasis(PHOTONS, by_hand()[:6])
    with pytest.raises(ValueError, match="dependent: structure 6"):
        StructureBasis(PHOTONS, [*by_hand()[:6], PHOTONS.contact_terms(4)[0]])
