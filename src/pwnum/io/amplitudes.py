"""An extremal amplitude as JSON. docs/formats.md defines the format."""

from collections.abc import Mapping
from typing import Any

from pwnum.bootstrap.primal.centred_terms import CentredTerms, with_centres
from pwnum.bootstrap.primal.extremal import ExtremalAmplitude
from pwnum.bootstrap.primal.rho_ansatz import check_terms
from pwnum.bootstrap.primal.rho_terms import AnsatzTerm, RhoTerms
from pwnum.io.decimals import fraction_text, read_fraction
from pwnum.io.systems import describe_system, read_system

VERSION = 2
_COUNTS = "degree", "most_factors", "threshold_poles", "damping", "power_of_s"
_RESULTS = "name", "value", "j_max", "energies", "excess_between", "excess_above"
_RESULTS_SINCE_2 = "s_max", "limit_binds"
#: What a file of version 1 stands for.
_BEFORE_2 = {"s_max": None, "limit_binds": False, "centres": None, "threshold_spins": False}


def describe_amplitude(amplitude: ExtremalAmplitude) -> dict[str, object]:
    """All but the format's name and version."""
    terms = amplitude.terms
    if terms.fixed:
        raise ValueError("this ansatz has a fixed term, which is a function that no file can hold")
    centred = terms if isinstance(terms, CentredTerms) else None
    return {
        **{name: getattr(amplitude, name) for name in (*_RESULTS, *_RESULTS_SINCE_2)},
        "system": describe_system(terms.system),
        **{name: getattr(terms, name) for name in _COUNTS},
        "centre": fraction_text(terms.centre),
        "centres": centred and list(map(fraction_text, centred.centres)),
        "threshold_spins": bool(centred and centred.threshold_spins),
        "poles": list(map(fraction_text, terms.poles)),
        "terms": [
            term._asdict() | {"coefficient": fraction_text(coefficient)}
            for term, coefficient in zip(terms.terms, amplitude.coefficients, strict=True)
        ],
    }


def read_amplitude(stored: Mapping[str, Any]) -> ExtremalAmplitude:
    """The inverse of `describe_amplitude`, for a file of any version."""
    if stored["version"] == 1:
        stored = {**stored, **_BEFORE_2}
    terms = RhoTerms(
        read_system(stored["system"]),
        centre=read_fraction(stored["centre"]),
        poles=tuple(map(read_fraction, stored["poles"])),
        fixed=None,
        **{name: stored[name] for name in _COUNTS},
    )
    if stored["centres"] is not None:
        first, last = map(read_fraction, stored["centres"])
        terms = with_centres(terms, (first, last), stored["threshold_spins"])
    check_terms(terms)
    stored_terms = [
        AnsatzTerm(term["generator"], term["damping"], tuple(term["factors"]))
        for term in stored["terms"]
    ]
    if stored_terms != terms.terms:
        raise ValueError("its terms are not those of its ansatz")
    return ExtremalAmplitude(
        terms=terms,
        coefficients=tuple(read_fraction(term["coefficient"]) for term in stored["terms"]),
        **{name: stored[name] for name in (*_RESULTS, *_RESULTS_SINCE_2)},
    )
