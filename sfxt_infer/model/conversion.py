"""From the data's unit to bolometric erg/s and g/s.

``values`` holds a number or an array of draws for each source input, in cgs. JAX can trace these functions.
"""

import math
from collections.abc import Mapping

from sfxt_infer.aliases import Numeric
from sfxt_infer.model.source import Source
from sfxt_infer.physics.accretion import energy_per_gram

# For each kind of count rate: the input that makes it a flux, that input's unit, and an example.
TO_FLUX = {
    "ct/s": ("counts_to_flux", "erg/(cm2 ct)", "1.9e-10"),
    "ct/(cm2 s)": ("energy_per_count", "erg/ct", "6e-8"),
    "ph/(cm2 s)": ("energy_per_photon", "erg/ph", "1e-8"),
}

_LUMINOSITY_FACTORS = {
    "erg/s": ("bolometric_correction",),
    "erg/(cm2 s)": ("bolometric_correction", "distance"),
} | {unit: ("bolometric_correction", "distance", name) for unit, (name, _, _) in TO_FLUX.items()}


def conversion_inputs(unit: str) -> tuple[str, ...]:
    """The inputs that take ``unit`` to both erg/s and g/s. None can, for a unit of no known kind."""
    if unit != "g/s" and unit not in _LUMINOSITY_FACTORS:
        return ()
    return (*_LUMINOSITY_FACTORS.get(unit, ()), "ns_mass", "ns_radius")


def luminosity_per_unit(unit: str, values: Mapping[str, Numeric]) -> Numeric | None:
    """Isotropic bolometric erg/s for one ``unit`` of the data, or None if an input is missing."""
    if unit == "g/s":
        return energy_per_gram(values["ns_mass"], values["ns_radius"])
    names = _LUMINOSITY_FACTORS.get(unit)
    if names is None or any(name not in values for name in names):
        return None
    return math.prod(4 * math.pi * values[name] ** 2 if name == "distance" else values[name] for name in names)


def accretion_rate_per_unit(unit: str, values: Mapping[str, Numeric]) -> Numeric | None:
    """g/s for one ``unit`` of the data, from L = GMṀ/R, or None if an input is missing."""
    luminosity = luminosity_per_unit(unit, values)
    if luminosity is None:
        return None
    return luminosity / energy_per_gram(values["ns_mass"], values["ns_radius"])


def missing_for_luminosity(unit: str, source: Source) -> str:
    """A sentence that says what to add to get erg/s and g/s. It is empty if nothing is missing."""
    if not conversion_inputs(unit):
        state = f"are in {unit}, which is not a luminosity, flux or count rate" if unit else "have no unit"
        return (
            f"The data {state}. For results in g/s, give the data in erg/s, erg/(cm2 s) or ct/s "
            "(--unit names the unit), and a distance in a source file unless they are luminosities."
        )
    absent = [name for name in conversion_inputs(unit) if name not in source.with_defaults()]
    wanted = ['distance (such as "2.4 kpc")'] if "distance" in absent else []
    unsuited = ""
    if unit in TO_FLUX and TO_FLUX[unit][0] in absent:
        _, needed, example = TO_FLUX[unit]
        wanted.append(f'counts_to_flux (such as "{example} {needed}")')
        for other, (name, given, _) in TO_FLUX.items():
            if name in source.inputs:
                unsuited = f" The counts_to_flux given is in {given}, for data in {other}, and was not used."
    if not wanted:
        return ""
    return (
        f"The data are in {unit}. For results in g/s, give {' and '.join(wanted)} "
        f"in a source file (--source).{unsuited}"
    )
