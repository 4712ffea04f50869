"""An extremal amplitude as JSON. docs/formats.md defines the format."""

from collections.abc import Mapping
from typing import Any

from pwnum.bootstrap.primal.extremal import ExtremalAmplitude
from pwnum.bootstrap.primal.rho_ansatz import check_terms
from pwnum.bootstrap.primal.rho_terms import AnsatzTerm, RhoTerms
from pwnum.io.decimals import fraction_text, read_fraction
from pwnum.io.systems import describe_system, read_system

_COUNTS = "degree", "most_factors", "threshold_poles", "damping", "power_of_s"
_RESULTS = "name", "value", "j_max", "energies", "excess_between", "excess_above"


def describe_amplitude(amplitude: ExtremalAmplitude) -> dict[str, object]:
    """All but the format's name and version."""
    terms = amplitude.terms
    if terms.fixed:
        raise ValueError("this ansatz has a fixed term, which is a function that no file can hold")
    return {
        **{name: getattr(amplitude, name) for name in _RESULTS},
        "system": describe_system(terms.system),
        **{name: getattr(terms, name) for name in _COUNTS},
        "centre": fraction_text(terms.centre),
        "poles": list(map(fraction_text, terms.poles)),
        "terms": [
            term._asdict() | {"coefficient": fraction_text(x)}
            for term, x in zip(terms.terms, amplitude.coefficients, strict=True)
        ],
    }


def read_amplitude(stored: Mapping[str, Any]) -> ExtremalAmplitude:
    """The inverse of `describe_amplitude`."""
    terms = RhoTerms(
        read_system(stored["system"]),
        centre=read_fraction(stored["centre"]),
        poles=tuple(map(read_fraction, stored["poles"])),
        fixed=None,
        **{name: stored[name] for name in _COUNTS},
    )
    check_terms(terms)
    if [
        AnsatzTerm(one["generator"], one["damping"], tuple(one["factors"]))
        for one in stored["terms"]
    ] != terms.terms:
        raise ValueError("its terms are not those of its ansatz")
    coefficients = tuple(read_fraction(one["coefficient"]) for one in stored["terms"])
    return ExtremalAmplitude(
        terms=terms, coefficients=coefficients, **{name: stored[name] for name in _RESULTS}
    )
