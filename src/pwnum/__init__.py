"""Partial waves of spinning particles in any dimension.

Beside the names here: `pwnum.derive` has the symbolic algorithm, `pwnum.checks` the independent
evaluators, and `pwnum.bootstrap` sum rules and solvers.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pwnum.family.asymptotics import ImpactExpansion, LargeSpinMoments
    from pwnum.family.dispersion import Cut, Pole
    from pwnum.family.elements import dimension, matrix_element, reduced_function, wigner_d
    from pwnum.family.family import Family
    from pwnum.family.formulas import impact_expression, reduced_expression, wave_expression
    from pwnum.family.nodes import gauss_angles
    from pwnum.io.wave_files import load, save
    from pwnum.irreps.labels import Label, LabelLike
    from pwnum.quadrature.resolution import ResolutionWarning
    from pwnum.scattering.crossing.contacts import ContactTerm, ContactTerms
    from pwnum.scattering.exchanges.channels import Channel
    from pwnum.scattering.exchanges.forward import ForwardBlock
    from pwnum.scattering.exchanges.mappings import Vertices
    from pwnum.scattering.exchanges.vertices import Vertex
    from pwnum.scattering.exchanges.waves import WaveBlock, WaveMatrix, Waves
    from pwnum.scattering.particles import Particle
    from pwnum.scattering.polarisations.basis import Structures
    from pwnum.scattering.polarisations.structures import Structure
    from pwnum.scattering.process import Process
    from pwnum.scattering.projection.expansion import Expansion, SymmetryWarning, Unitarity
    from pwnum.symbolic.forward import ForwardSeries
    from pwnum.symbolic.polynomial import Polynomial

__version__ = "0.2.0"

__all__ = [
    "Channel",
    "ContactTerm",
    "ContactTerms",
    "Cut",
    "Expansion",
    "Family",
    "ForwardBlock",
    "ForwardSeries",
    "ImpactExpansion",
    "Label",
    "LabelLike",
    "LargeSpinMoments",
    "Particle",
    "Pole",
    "Polynomial",
    "Process",
    "ResolutionWarning",
    "Structure",
    "Structures",
    "SymmetryWarning",
    "Unitarity",
    "Vertex",
    "Vertices",
    "WaveBlock",
    "WaveMatrix",
    "Waves",
    "dimension",
    "gauss_angles",
    "impact_expression",
    "load",
    "matrix_element",
    "reduced_expression",
    "reduced_function",
    "save",
    "wave_expression",
    "wigner_d",
]

# Names load on first use, so a program pays only for the layers that it needs.
_HOMES = {
    "family.elements": ("dimension", "matrix_element", "reduced_function", "wigner_d"),
    "family.dispersion": ("Cut", "Pole"),
    "family.asymptotics": ("ImpactExpansion", "LargeSpinMoments"),
    "family.family": ("Family",),
    "family.formulas": ("impact_expression", "reduced_expression", "wave_expression"),
    "family.nodes": ("gauss_angles",),
    "io.wave_files": ("load", "save"),
    "irreps.labels": ("Label", "LabelLike"),
    "quadrature.resolution": ("ResolutionWarning",),
    "scattering.exchanges.channels": ("Channel",),
    "scattering.exchanges.forward": ("ForwardBlock",),
    "scattering.exchanges.mappings": ("Vertices",),
    "scattering.exchanges.vertices": ("Vertex",),
    "scattering.exchanges.waves": ("WaveBlock", "WaveMatrix", "Waves"),
    "scattering.particles": ("Particle",),
    "scattering.crossing.contacts": ("ContactTerm", "ContactTerms"),
    "scattering.polarisations.basis": ("Structures",),
    "scattering.polarisations.structures": ("Structure",),
    "scattering.process": ("Process",),
    "scattering.projection.expansion": ("Expansion", "SymmetryWarning", "Unitarity"),
    "symbolic.forward": ("ForwardSeries",),
    "symbolic.polynomial": ("Polynomial",),
}


def __getattr__(name: str) -> object:
    if name in ("bootstrap", "checks", "derive"):
        return importlib.import_module(f"pwnum.{name}")
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"pwnum.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'pwnum' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "bootstrap", "checks", "derive"]
