"""The couplings of `SumRules.coefficient`, from a user's fields, flavours and polarisations."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pwnum.arithmetic.rational_matrices import zeros
from pwnum.bootstrap.dispersive.definitions import TaylorCoefficient
from pwnum.bootstrap.dispersive.rules.taylor import TaylorRule
from pwnum.bootstrap.dispersive.setting import Setting
from pwnum.bootstrap.dispersive.wilson import DefinedTerm, WilsonCoefficient, rational_parts
from pwnum.scattering.kinematics import frames
from pwnum.scattering.particles import Particle
from pwnum.scattering.symmetries.factors import Indices
from pwnum.scattering.symmetries.multiplets import groups_of
from pwnum.scattering.system import Quadruple, System
from pwnum.support.types import Complexes, NumbersLike, Objects
from pwnum.symbolic.polynomial import Polynomial


def elastic_processes(system: System) -> list[Quadruple]:
    """Every a, b -> a, b."""
    pairs = np.ndindex(len(system.fields), len(system.fields))
    return [pair + system.symmetry.conjugates(pair) for pair in pairs]


def _plain(system: System, particles: Sequence[Particle], given: NumbersLike) -> Complexes | str:
    """Letters in a system with fermions, and otherwise spin vectors in floats."""
    if not isinstance(given, str):
        return np.asarray(given, object).astype(np.complex128)
    if system.has_fermions:
        return frames.read_helicities(particles, given)
    return frames.helicity_vectors(system.d, particles, given)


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


def _polarisation_weights(
    system: System, process: Quadruple, spin_vectors: NumbersLike | None, power_of_t: int
) -> Objects:
    """Those of the components of one flavour tensor."""
    ranks, kept = system.ranks(process), system.kept(process)
    names = system.process_names(process)
    if spin_vectors is not None:
        particles = [system.particles[i] for i in process]
        weights = system.frame.at_polarisations(particles, spin_vectors, power_of_t)
        if weights.any() and not weights[kept].any():
            raise ValueError(f"the Weyl fields among {names} lack the helicities {spin_vectors}")
        return np.asarray(weights[kept])
    helicities = [system.helicities[i] for i in process]
    if ranks[:2] != ranks[2:] or helicities[:2] != [h and -h for h in helicities[2:]]:
        raise ValueError(f"{list(names)} have no elastic average; give spin vectors or helicities")
    weyl_fields = sum(map(bool, helicities[:2]))  # each has one of the frame's two helicities
    return np.asarray(system.frame.elastic_average(ranks, power_of_t)[kept] * 2**weyl_fields)


def taylor_coefficient(
    setting: Setting,
    rule: TaylorRule,
    spin_vectors: NumbersLike | None = None,
    fields: Sequence[str] | None = None,
    flavour: Indices = None,
) -> WilsonCoefficient:
    """See `SumRules.coefficient`."""
    system = setting.system
    if fields is None and spin_vectors is not None and len(system.fields) > 1:
        raise ValueError("spin vectors need fields=, the four fields that they belong to")
    processes = elastic_processes(system) if fields is None else [system.quadruple(fields)]
    if flavour is not None and system.multiplets and not groups_of(system.listed_fields):
        raise ValueError("this system has no flavour indices; name its fields with fields=")
    if flavour is not None and fields is None and system.multiplets and len(system.fields) > 1:
        raise ValueError("flavours need fields=, the four fields that they belong to")
    tensors = [system.symmetry.values(process, flavour) for process in processes]
    shape = 2, len(system.components)
    combination: dict[TaylorRule, Objects] = defaultdict(lambda: zeros(*shape))
    for process, of_process in zip(processes, tensors, strict=True):
        spins = _polarisation_weights(system, process, spin_vectors, rule.j)
        weights = np.outer(of_process, spins).ravel() / len(processes)
        parts = np.array([rational_parts(Polynomial([weight])) for weight in weights]).T
        for powers, sign in system.frame.taylor_weights(
            system.ranks(process), rule.k, rule.j
        ).items():
            combination[TaylorRule(*powers)][:, system.places[process]] = parts * sign
    particles = [system.particles[i] for i in processes[0]]
    polarisations, letters = None, ""
    if spin_vectors is not None:
        polarisations = _plain(system, particles, spin_vectors)
        if isinstance(spin_vectors, str):
            letters = spin_vectors
        else:
            letters = "".join(map(_letter, particles, np.asarray(polarisations), range(4)))
    indices = "".join(map(str, () if flavour is None else flavour)).replace(" ", "")
    name = _name(system.frame.variable, rule, [" ".join(fields or ()), indices, letters])
    definition = TaylorCoefficient(rule.k, rule.j, processes, tensors, polarisations)
    return WilsonCoefficient(setting, name, dict(combination), defined=(DefinedTerm(definition),))
