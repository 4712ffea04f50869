"""Looking up a component: in the package, in the user's cache, or by deriving it."""

import dataclasses

from pwnum.irreps.branching import distance
from pwnum.irreps.labels import Label
from pwnum.tables import cache, records, shipped
from pwnum.tables.form import Form, phase_forms, wigner_form
from pwnum.tables.records import Record


def component_forms(d: int, rho: Label, sigma: Label, rows: Label, mu: Label) -> tuple[Form, ...]:
    """The real part of a component, and its imaginary part if it has one.

    In d = 3 these are the forms of the integer spins J >= 0.
    """
    if d == 3:
        return phase_forms(half_integer=False)
    if d == 4:
        return (wigner_form(rho, sigma),)
    if not shipped.is_stored_order(rho, sigma):
        sign = swap_sign(rho, sigma)
        return tuple(
            dataclasses.replace(form, signed_square=sign * form.signed_square)
            for form in component_forms(d, sigma, rho, rows, mu)
        )
    return records.forms(_record(d, rho, sigma, rows, mu), d, rho, sigma)


def swap_sign(rho: Label, sigma: Label) -> int:
    """F(sigma, rho) / F(rho, sigma)."""
    return -1 if distance(rho, sigma) % 2 else 1


def _record(d: int, rho: Label, sigma: Label, rows: Label, mu: Label) -> Record:
    name = records.component_key(rows, mu)
    table_dimension = None if shipped.is_generic(d, rho, sigma) else d
    if table := shipped.table(shipped.pair_key(table_dimension, rho, sigma)):
        return table[name]

    def derive() -> dict[str, Record]:
        from pwnum.derive.series import derive_component

        return {name: derive_component(d, rho, sigma, rows, mu)}

    return cache.cached(f"{shipped.pair_key(d, rho, sigma)}/{name}", derive)[name]


def stored_sign(rho: Label, sigma: Label) -> int:
    """F(rho, sigma) over the wave of the order that is stored."""
    return 1 if shipped.is_stored_order(rho, sigma) else swap_sign(rho, sigma)


def generic_record(rho: Label, sigma: Label, rows: Label, mu: Label) -> Record:
    """The record that is symbolic in d, for whichever order of the pair is stored."""
    if not shipped.is_stored_order(rho, sigma):
        rho, sigma = sigma, rho
    key = shipped.pair_key(None, rho, sigma)

    def derive() -> dict[str, Record]:
        from pwnum.derive.gelfand_tsetlin import derive_family

        return derive_family(rho, sigma, rows)

    table = shipped.table(key) or cache.cached(f"{key}/{records.label_key(rows)}", derive)
    return table[records.component_key(rows, mu)]
