"""A certificate as JSON, with every number a fraction. docs/formats.md defines the format."""

from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

import numpy as np
from flint import fmpq

from pwnum.arithmetic.rational_matrices import zeros
from pwnum.bootstrap.dispersive.certificate import Certificate, NullConstraint
from pwnum.bootstrap.dispersive.forward_rules import Combination, SymmetricRule, TaylorRule
from pwnum.bootstrap.dispersive.gaps import TowerGaps, key_of
from pwnum.bootstrap.dispersive.setting import Setting
from pwnum.bootstrap.dispersive.wilson import WilsonCoefficient
from pwnum.io.decimals import fraction_text, read_fraction
from pwnum.io.descriptions import describe_label, read_label
from pwnum.io.systems import describe_system, read_system
from pwnum.irreps.labels import parse_count
from pwnum.scattering.system import System
from pwnum.support.types import Objects


class _Term(TypedDict):
    rule: dict[str, int]
    component: int
    weight: list[str]


class _Sum(TypedDict):
    name: str
    terms: list[_Term]
    order: NotRequired[int]
    ratio: NotRequired[str]
    multiplier: NotRequired[str]


def _describe(name: str, combination: Combination) -> _Sum:
    terms = [
        _Term(rule=vars(rule), component=k, weight=list(map(str, covector[:, k])))
        for rule, covector in combination.items()
        for k in np.flatnonzero(covector.any(axis=0)).tolist()
    ]
    return {"name": name, "terms": terms}


def _read_terms(stored: _Sum, system: System) -> dict[TaylorRule | SymmetricRule, Objects]:
    found: dict[TaylorRule | SymmetricRule, Objects] = {}
    for term in stored["terms"]:
        powers = {key: parse_count(value, key) for key, value in term["rule"].items()}
        rule = TaylorRule(**powers) if "k" in powers else SymmetricRule(**powers)
        real, imag = map(fmpq, term["weight"])
        covector = found.setdefault(rule, zeros(2, len(system.components)))
        covector[:, parse_count(term["component"], "component")] += [real, imag]
    return found


def _read_coupling(stored: _Sum, setting: Setting) -> WilsonCoefficient:
    terms = {}
    for rule, covector in _read_terms(stored, setting.system).items():
        if not isinstance(rule, TaylorRule) or rule.k + rule.j > setting.order:
            raise ValueError(f"{rule} is no Taylor coefficient up to order {setting.order}")
        terms[rule] = covector
    return WilsonCoefficient(setting.system, str(stored["name"]), terms)


def _component_names(system: System) -> list[list[str]]:
    return [[*fields, *labels] for fields, *labels in system.components]


def describe_certificate(certificate: Certificate) -> dict[str, object]:
    """All but the format's name and version."""
    if certificate.setting.gravity:
        raise ValueError("a bound with gravity has no exact proof, so it has no file")
    setting, multipliers = certificate.setting, map(fraction_text, certificate.multipliers)
    return {
        "bound": fraction_text(certificate.bound),
        "upper": bool(certificate.upper),
        "coupling": _describe(certificate.coupling.name, certificate.coupling.combination),
        "over": _describe(certificate.over.name, certificate.over.combination),
        "system": describe_system(setting.system),
        "components": _component_names(setting.system),
        "order": setting.order,
        "subtractions": setting.subtractions,
        "gaps": [
            {
                "flavour": flavour,
                "rows": describe_label(rows),
                "odd": odd,
                "from_spins": own.starts,
                "masses": [gap and fraction_text(gap) for gap in own.gaps],
            }
            for (flavour, rows, odd), own in setting.gaps.items()
        ],
        "where": [
            _describe(one.name, one.combination)
            | {"ratio": fraction_text(ratio), "multiplier": next(multipliers)}
            for one, ratio in certificate.where
        ],
        "null_constraints": [
            _describe(one.name, one.combination)
            | {"order": one.order, "multiplier": next(multipliers)}
            for one in certificate.null_constraints
        ],
        "unchecked": certificate.unchecked,
    }


def read_certificate(stored: Mapping[str, Any]) -> Certificate:
    """The inverse of `describe_certificate`."""
    system, upper, where = read_system(stored["system"]), stored["upper"], stored["where"]
    if stored["components"] != _component_names(system):
        raise ValueError("its components are not those of its system")
    if not isinstance(upper, bool):
        raise TypeError(f"upper is {upper!r}, not true or false")
    gaps = {
        (one["flavour"], read_label(one["rows"]), one["odd"]): TowerGaps(
            tuple(one["from_spins"]),
            tuple(None if mass is None else read_fraction(mass) for mass in one["masses"]),
        )
        for one in stored["gaps"]
    }
    setting = Setting(system, stored["order"], stored["subtractions"], gaps)
    if gaps.keys() - set(map(key_of, system.towers(parity=False))):
        raise ValueError("a gap belongs to no exchange")
    couplings = [
        _read_coupling(one, setting) for one in (stored["coupling"], stored["over"], *where)
    ]
    is_even = all(one.conserves_parity() for one in couplings)
    nulls = [
        NullConstraint(str(one["name"]), one["order"], _read_terms(one, system), setting, is_even)
        for one in stored["null_constraints"]
    ]
    return Certificate(
        setting,
        couplings[0],
        couplings[1],
        upper,
        read_fraction(stored["bound"]),
        [(one, read_fraction(own["ratio"])) for one, own in zip(couplings[2:], where, strict=True)],
        nulls,
        [read_fraction(one["multiplier"]) for one in (*where, *stored["null_constraints"])],
        str(stored["unchecked"]),
    )
