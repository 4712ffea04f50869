"""The couplings of `SumRules.coefficient`, from a user's fields, flavours and polarisations."""

from collections.abc import Sequence

import numpy as np

from pwnum.arithmetic.rational_matrices import zeros
from pwnum.bootstrap.dispersive.definitions import TaylorCoefficient
from pwnum.bootstrap.dispersive.rules.taylor import TaylorRule
from pwnum.bootstrap.dispersive.setting import Setting
from pwnum.bootstrap.dispersive.wilson import DefinedTerm, WilsonCoefficient, rational_parts
from pwnum.irreps.labels import is_spinor
from pwnum.scattering.kinematics import frames
from pwnum.scattering.particles import Particle
from pwnum.scattering.system import Quadruple, System
from pwnum.support.types import Complexes, NumbersLike
from pwnum.symbolic.polynomial import Polynomial


def elastic_processes(system: System) -> list[Quadruple]:
    """Every a, b -> a, b."""
    return [(a, b, a, b) for a, b in np.ndindex(len(system.fields), len(system.fields))]


def _plain(d: int, particles: Sequence[Particle], given: NumbersLike) -> Complexes | str:
    """Letters for fermions, and spin vectors in floats for bosons."""
    if not isinstance(given, str):
        return np.asarray(given, object).astype(np.complex128)
    if is_spinor(particles[0].spin):
        return frames.read_helicities(particles, given)
    return frames.helicity_vectors(d, particles, given)


def _letter(particle: Particle, w: Complexes, leg: int) -> str:
    """A spin vector's helicity, or "w" if it has none."""
    if not particle.spin:
        return "0"
    turn = (w[1].conjugate() * w[2]).imag * (-1) ** leg / (np.vdot(w, w).real or 1)
    if abs(turn) > 0.4999:
        return "+" if turn > 0 else "-"
    return "w" if w[1:].any() else "L"


def _name(variable: str, rule: TaylorRule, labels: Sequence[str]) -> str:
    powers = [f"{x}^{n}" if n > 1 else x for x, n in ((variable, rule.k), ("t", rule.j)) if n]
    place = ", ".join(filter(None, labels))
    return f"[{' '.join(powers) or 1}]" + (f"({place})" if place else "")


def taylor_coefficient(
    setting: Setting,
    rule: TaylorRule,
    spin_vectors: NumbersLike | None = None,
    fields: Sequence[str] | None = None,
    flavour: Sequence[int] | None = None,
) -> WilsonCoefficient:
    """See `SumRules.coefficient`."""
    system = setting.system
    if fields is None and spin_vectors is not None and len(system.fields) > 1:
        raise ValueError("spin vectors need fields=, the four fields that they belong to")
    processes = elastic_processes(system) if fields is None else [system.quadruple(fields)]
    tensors = system.flavour.values(flavour)
    covector = zeros(2, len(system.components))
    for process in processes:
        ranks, particles = system.ranks(process), [system.particles[i] for i in process]
        if spin_vectors is not None:
            spins = system.frame.at_polarisations(particles, spin_vectors, rule.j)
        elif ranks[:2] == ranks[2:]:
            spins = system.frame.elastic_average(ranks, rule.j)
        else:
            raise ValueError(f"{fields} have no elastic average; give spin vectors or helicities")
        weights = np.outer(tensors, spins).ravel() / len(processes)
        parts = [rational_parts(Polynomial([weight])) for weight in weights]
        covector[:, system.places[process]] = np.array(parts).T
    polarisations, letters = None, ""
    if spin_vectors is not None:
        polarisations = _plain(system.d, particles, spin_vectors)
        if isinstance(spin_vectors, str):
            letters = spin_vectors
        else:
            letters = "".join(map(_letter, particles, np.asarray(polarisations), range(4)))
    indices = "".join(map(str, () if flavour is None else flavour))
    name = _name(system.frame.variable, rule, [" ".join(fields or ()), indices, letters])
    definition = TaylorCoefficient(rule.k, rule.j, processes, tensors, polarisations)
    return WilsonCoefficient(setting, name, {rule: covector}, defined=(DefinedTerm(definition),))
