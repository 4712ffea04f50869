"""Quantities of astropy and pint, whose unit NumPy would silently drop."""

import contextlib
from typing import Any


def split_unit(values: object, is_angle: bool) -> tuple[object, float]:
    """The bare numbers, and the factor that takes them to radians or to pure numbers.

    Any other unit is the user's own, such as that of s, and stays as it is.
    """
    quantity: Any = values
    if hasattr(quantity, "m_as"):
        bare, unit, attribute = quantity.magnitude, quantity.units, "magnitude"
    elif hasattr(quantity, "to") and getattr(quantity, "unit", None) is not None:
        bare, unit, attribute = quantity.value, quantity.unit, "value"
    elif hasattr(getattr(quantity, "variable", None), "data"):  # an xarray may wrap a quantity
        return split_unit(quantity.data, is_angle)
    else:
        return values, 1.0
    for target in ("rad", "") if is_angle else ("",):
        with contextlib.suppress(TypeError, ValueError):
            return bare, float(getattr((1.0 * unit).to(target), attribute))
    if is_angle:
        raise ValueError(f"an angle has the unit {unit}, which does not convert to radians")
    return bare, 1.0


def holds_quantities(values: object) -> bool:
    """Whether a list or a tuple has a quantity among its entries."""
    if not isinstance(values, list | tuple):
        return False
    kinds = set(map(type, values))
    is_nested = not kinds.isdisjoint((list, tuple))
    return any(hasattr(kind, "to") for kind in kinds) or (
        is_nested and any(map(holds_quantities, values))
    )
