"""A cone's verdict as JSON, with its operators. docs/formats.md defines the format."""

from collections.abc import Mapping
from fractions import Fraction

from pwnum.bootstrap.dispersive.cone.equations import ConeQuestion
from pwnum.bootstrap.dispersive.cone.verdict import Verdict
from pwnum.io.decimals import fraction_text, read_fraction
from pwnum.io.fields import Field
from pwnum.io.systems import describe_group, describe_system, read_group, read_system
from pwnum.scattering.operators.algebra import Operator, sum_of
from pwnum.scattering.operators.symbols import Constant, Index, Symbol, Tensor, index_types
from pwnum.scattering.operators.terms import Term
from pwnum.scattering.symmetries.multiplets import Multiplet
from pwnum.symbolic.polynomial import Polynomial

VERSION = 1
_CONSTANTS = {False: ("GAMMA", "EPS", "CHARGE"), True: ("T", "f", "d", "epsilon")}


def _describe_symbol(symbol: Symbol) -> dict[str, object]:
    if isinstance(symbol, Multiplet):
        return {"field": symbol.name}
    group = symbol.group and describe_group(symbol.group)
    return {"constant": symbol.symbol, "group": group, "is_bar": symbol.is_bar}


def _describe_term(term: Term) -> dict[str, object]:
    parts = term.coefficient.real.plain(), term.coefficient.imag.plain()
    if not all(isinstance(part, Fraction) for part in parts):
        raise ValueError(f"{term} has an irrational coefficient, which a file cannot hold")
    letters = term.letters()
    return {
        "coefficient": list(map(str, parts)),
        "tensors": [
            _describe_symbol(symbol)
            | {"indices": "".join(map(letters.__getitem__, indices))}
            | {"derivatives": "".join(map(letters.__getitem__, derivatives))}
            for symbol, indices, derivatives in term.tensors
        ],
    }


def describe_verdict(verdict: Verdict) -> dict[str, object]:
    """All but the format's name and version."""
    if verdict.allowed is None:
        raise ValueError("an undecided point has no proof, so it has no file")
    question = verdict.question
    return {
        "allowed": verdict.allowed,
        "point": list(map(fraction_text, verdict.point)),
        "system": describe_system(question.system),
        "signature": question.signature,
        "operators": {
            name: list(map(_describe_term, o.terms)) for name, o in question.operators.items()
        },
        "free": [list(map(_describe_term, operator.terms)) for operator in question.free],
        "others": question.others,
        "proof": list(map(fraction_text, verdict.proof)),
    }


def _symbol(stored: Field, multiplets: Mapping[str, Multiplet]) -> Symbol:
    if "field" in stored.of(dict):
        return stored["field"].read(multiplets.__getitem__)
    group = None if stored["group"].value is None else stored["group"].read(read_group)
    constant = Constant(stored["constant"].of(str), group)
    if constant.symbol not in _CONSTANTS[group is not None]:
        raise stored.error("is no constant of pwnum")
    return constant.conjugate if stored["is_bar"].of(bool) else constant


def _tensor(stored: Field, multiplets: Mapping[str, Multiplet]) -> Tensor:
    symbol = _symbol(stored, multiplets)
    indices: tuple[Index, ...] = tuple(stored["indices"].of(str))
    derivatives: tuple[Index, ...] = tuple(stored["derivatives"].of(str))
    are_letters = all(letter[0].isalpha() for letter in (*indices, *derivatives))
    if (
        not are_letters
        or len(indices) != len(index_types(symbol))
        or (derivatives and isinstance(symbol, Constant))
    ):
        raise stored.error("has the wrong indices")
    return Tensor(symbol, indices, derivatives)


def _operator(stored: Field, multiplets: Mapping[str, Multiplet]) -> Operator:
    terms = []
    for term in stored:
        real, imag = (Polynomial([part.read(read_fraction)]) for part in term["coefficient"])
        tensors = tuple(_tensor(tensor, multiplets) for tensor in term["tensors"])
        terms.append(Term(real + imag * 1j, tensors).contracted())
    return sum_of(terms)


def read_verdict(stored: Field) -> Verdict:
    """The inverse of `describe_verdict`."""
    system = stored["system"].read(read_system)
    multiplets = {multiplet.name: multiplet for multiplet in system.multiplets}
    by_name = stored["operators"]
    operators = {name: _operator(by_name[name], multiplets) for name in by_name.of(dict)}
    free = [_operator(operator, multiplets) for operator in stored["free"]]
    question = ConeQuestion(
        system, operators, free, stored["others"].of(str), stored["signature"].of(str)
    )
    point, proof = (
        tuple(x.read(read_fraction) for x in stored[name]) for name in ("point", "proof")
    )
    if len(point) != len(operators):
        raise stored["point"].error("needs a number for each operator")
    return Verdict(question, point, stored["allowed"].of(bool), proof)
