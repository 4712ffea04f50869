"""A certificate as JSON, with every number a fraction. docs/formats.md defines the format."""

import json
from fractions import Fraction
from pathlib import Path
from typing import NotRequired, TypedDict

import numpy as np
from flint import fmpq

from pwnum.arithmetic.rational_matrices import zeros
from pwnum.arithmetic.rationals import to_fmpq, to_fraction
from pwnum.bootstrap.dispersive.certificate import Certificate, NullConstraint
from pwnum.bootstrap.dispersive.forward_rules import Combination, SymmetricRule, TaylorRule
from pwnum.bootstrap.dispersive.gaps import TowerGaps, key_of
from pwnum.bootstrap.dispersive.setting import Setting
from pwnum.bootstrap.dispersive.wilson import WilsonCoefficient
from pwnum.io.descriptions import describe_label, read_label
from pwnum.io.systems import describe_system, read_system
from pwnum.irreps.labels import parse_count
from pwnum.scattering.system import System
from pwnum.support.files import atomic_path
from pwnum.support.types import Objects
from pwnum.support.version import __version__

FORMAT, FORMAT_VERSION = "pwnum-certificate", 1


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


def _text(value: Fraction) -> str:
    return str(to_fmpq(value))  # Python refuses to print a long integer


def _fraction(text: str) -> Fraction:
    return to_fraction(fmpq(text))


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


def write_certificate(path: Path, certificate: Certificate, overwrite: bool) -> None:
    """The file appears whole or not at all."""
    if not isinstance(certificate, Certificate):
        kind = type(certificate).__name__
        raise TypeError(f"save takes Waves, an Expansion or a Certificate, not {kind}")
    if certificate.setting.gravity:
        raise ValueError("a bound with gravity has no exact proof, so it has no file")
    if path.suffix.lower() != ".json":
        raise ValueError(f"{path} must end in .json, as it is a certificate")
    setting, multipliers = certificate.setting, map(_text, certificate.multipliers)
    document = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "written_by": f"pwnum {__version__}",
        "bound": _text(certificate.bound),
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
                "masses": [gap and _text(gap) for gap in own.gaps],
            }
            for (flavour, rows, odd), own in setting.gaps.items()
        ],
        "where": [
            _describe(one.name, one.combination)
            | {"ratio": _text(ratio), "multiplier": next(multipliers)}
            for one, ratio in certificate.where
        ],
        "null_constraints": [
            _describe(one.name, one.combination)
            | {"order": one.order, "multiplier": next(multipliers)}
            for one in certificate.null_constraints
        ],
        "unchecked": certificate.unchecked,
    }
    with atomic_path(path, overwrite=overwrite) as temporary:
        temporary.write_text(json.dumps(document, indent=1) + "\n")


def read_certificate(path: Path) -> Certificate:
    """It is read as it stands; `Certificate.verify` says whether it is a proof."""
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] != FORMAT:
            raise ValueError(f"its format is {stored['format']!r}")
        if stored["version"] == FORMAT_VERSION:
            system = read_system(stored["system"])
            if stored["components"] != _component_names(system):
                raise ValueError("its components are not those of its system")
            gaps = {
                (one["flavour"], read_label(one["rows"]), one["odd"]): TowerGaps(
                    tuple(one["from_spins"]),
                    tuple(None if mass is None else _fraction(mass) for mass in one["masses"]),
                )
                for one in stored["gaps"]
            }
            if gaps.keys() - set(map(key_of, system.towers(parity=False))):
                raise ValueError("a gap belongs to no exchange")
            setting = Setting(system, stored["order"], stored["subtractions"], gaps)
            return _certificate(setting, **{key: stored[key] for key in _PARTS})
    except (LookupError, ValueError, TypeError, ZeroDivisionError) as error:
        raise ValueError(f"{path} is not a whole pwnum certificate ({error!r})") from None
    raise ValueError(f"{path} has format version {stored['version']}, which needs a newer pwnum")


_PARTS = "coupling", "over", "upper", "bound", "where", "null_constraints", "unchecked"


def _certificate(
    setting: Setting,
    coupling: _Sum,
    over: _Sum,
    upper: bool,
    bound: str,
    where: list[_Sum],
    null_constraints: list[_Sum],
    unchecked: str,
) -> Certificate:
    if not isinstance(upper, bool):
        raise TypeError(f"upper is {upper!r}, not true or false")
    couplings = [_read_coupling(one, setting) for one in (coupling, over, *where)]
    is_even = all(one.conserves_parity() for one in couplings)
    nulls = [
        NullConstraint(
            str(one["name"]), one["order"], _read_terms(one, setting.system), setting, is_even
        )
        for one in null_constraints
    ]
    return Certificate(
        setting,
        couplings[0],
        couplings[1],
        upper,
        _fraction(bound),
        [(one, _fraction(own["ratio"])) for one, own in zip(couplings[2:], where, strict=True)],
        nulls,
        [_fraction(one["multiplier"]) for one in (*where, *null_constraints)],
        str(unchecked),
    )
