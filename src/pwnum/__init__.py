"""Partial waves of spinning particles in any dimension.

Beside the names here: `pwnum.derive` has the symbolic algorithm, `pwnum.checks` the independent
evaluators, and `pwnum.bootstrap` the input of solvers.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pwnum.exact.expressions import impact_expression, reduced_expression, wave_expression
    from pwnum.exact.polynomial import Polynomial
    from pwnum.family.elements import matrix_element, reduced_function, wigner_d
    from pwnum.family.family import Family
    from pwnum.family.quadrature import ResolutionWarning, gauss_angles
    from pwnum.io.wave_files import load, save
    from pwnum.scattering.expansion import SymmetryWarning
    from pwnum.scattering.particles import Particle
    from pwnum.scattering.process import Process

__version__ = "0.1.0"

__all__ = [
    "Family",
    "Particle",
    "Polynomial",
    "Process",
    "ResolutionWarning",
    "SymmetryWarning",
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
    "exact.expressions": ("impact_expression", "reduced_expression", "wave_expression"),
    "exact.polynomial": ("Polynomial",),
    "family.elements": ("matrix_element", "reduced_function", "wigner_d"),
    "family.family": ("Family",),
    "family.quadrature": ("ResolutionWarning", "gauss_angles"),
    "io.wave_files": ("load", "save"),
    "scattering.expansion": ("SymmetryWarning",),
    "scattering.particles": ("Particle",),
    "scattering.process": ("Process",),
}


def __getattr__(name: str) -> Any:
    if name in ("bootstrap", "checks", "derive"):
        return importlib.import_module(f"pwnum.{name}")
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"pwnum.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'pwnum' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "bootstrap", "checks", "derive"]
