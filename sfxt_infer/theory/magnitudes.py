"""Astropy quantities as the plain numbers that JAX needs. Left to itself, JAX would drop the unit without a word."""

from typing import TYPE_CHECKING

from sfxt_infer.aliases import Numeric

if TYPE_CHECKING:
    from astropy.units import Quantity

# Data and laws are both put in these units, so that they meet.
CANONICAL = ("erg/s", "erg/(cm2 s)", "ct/s", "ct/(cm2 s)", "ph/(cm2 s)", "g/s")


def _quantity(value: object) -> "Quantity | None":
    """Return the value as a Quantity, or None for a plain number. A table's column counts, if it has a unit."""
    if getattr(value, "unit", None) is None:
        return None
    from astropy.units import Quantity

    return Quantity(value)


def unit_for(value: object) -> str | None:
    """The unit in which to hold a level: the canonical one of its kind, or else its own. None if it has none."""
    if (quantity := _quantity(value)) is None:
        return None
    return next((unit for unit in (*CANONICAL, "") if quantity.unit.is_equivalent(unit)), str(quantity.unit))


def in_unit(value: object, unit: str, name: str) -> Numeric:
    """Return the value's magnitude in ``unit``, which a plain number is taken to be in. "" is for pure numbers."""
    if (quantity := _quantity(value)) is None:
        return value
    if not quantity.unit.is_equivalent(unit):
        wanted = f"in {unit}" if unit else "a pure number (times are in units of tau)"
        raise ValueError(f"{name} is in {quantity.unit}, but must be {wanted}.")
    return quantity.to_value(unit)


def level(value: object, unit: str | None, name: str) -> Numeric:
    """Return a level's magnitude in ``unit``, that of a law's scale. A scale with no unit is in a canonical one."""
    if unit is None and (unit := unit_for(value)) not in (*CANONICAL, "", None):
        raise ValueError(f"{name} is in {unit}, but the law's scale has no unit. Give both a unit, or neither.")
    return in_unit(value, unit or "", name)
