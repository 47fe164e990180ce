"""Units as astronomers write them, reduced to the few spellings that the rest of the package tests for."""

import operator
import re
import warnings
from functools import cache, reduce
from typing import TYPE_CHECKING

from sfxt_infer.theory.magnitudes import CANONICAL

if TYPE_CHECKING:
    from astropy.units import UnitBase

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−–", "0123456789-+--")
_SPELLINGS = [
    (r"\\(mathrm|rm|text)|\\[,; ]|[${}~]", " "),
    (r"(?i)\bcps\b", "(ct/s)"),
    (r"(?i)\b(counts?|cnts?|cts?|c)\b", "ct"),
    (r"(?i)\b(photons?|phot|ph)\b", "ph"),
    (r"(?i)\bergs?\b", "erg"),
    (r"(?i)\bcm(?![a-z])", "cm"),
    (r"(?i)\b(seconds?|secs?|s)(?![a-z])", "s"),
    (r"(?i)\bksec\b", "ks"),
    (r"(?i)\b(days?|d)\b", "d"),
    (r"(?i)\b(hours?|hrs?)\b", "h"),
    (r"(?i)\b(minutes?|mins?)\b", "min"),
    (r"(?i)\b(years?|yrs?)\b", "yr"),
    (r"(?i)\bm_?(sun|sol|⊙|☉)(?![a-z])|\bsolmass\b", "solMass"),
    (r"(?i)\br_?(sun|sol|⊙|☉)(?![a-z])|\bsolrad\b", "solRad"),
    (r"(?i)\bl_?(sun|sol|⊙|☉)(?![a-z])|\bsollum\b", "solLum"),
    (r"(?i)\bkpc\b", "kpc"),
    (r"(?i)\bkm\b", "km"),
    (r"(?i)\bkev\b", "keV"),
    (r"\s*(\^|\*\*)\s*", ""),
    (r"[·*]|(?<=[a-z\d])\.(?=[a-zA-Z])", " "),
]
_FACTOR = re.compile(
    r"\s*(?:in\s+|units of\s+)*[x×*]?\s*(?:(?P<e>\d+\.?\d*[eE][-+]?\d+)"
    r"|(?:(?P<m>\d+\.?\d*)\s*[x×*]\s*)?10(?:\s*(?:\^|\*\*)\s*[({]?(?P<p>[-+]?\d+)[)}]?|(?P<q>[-+]\d+|[234]\d(?!\d)))"
    r"|(?P<n>\d+\.?\d*)(?=\s|$))"
)

# What a value in each canonical unit is called on an axis.
QUANTITIES = {
    "erg/s": "Luminosity",
    "erg/(cm2 s)": "Flux",
    "ct/s": "Count rate",
    "ct/(cm2 s)": "Count rate",
    "ph/(cm2 s)": "Photon flux",
    "g/s": "Accretion rate",
}


def plain_exponents(text: str) -> str:
    """Return the text with plain exponents: 'cm⁻²' becomes 'cm^-2'."""
    return re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", r"^\g<0>", text).translate(_SUPERSCRIPTS)


def split_factor(text: str) -> tuple[float, str]:
    """Split a leading factor from a unit: '10^34 erg/s' becomes (1e34, 'erg/s')."""
    text = plain_exponents(text).replace("$", "")
    found = _FACTOR.match(text.replace("\\times", "×"))
    if not found:
        return 1.0, text.strip()
    factor = found["e"] or found["n"] or f"{found['m'] or 1}e{found['p'] or found['q']}"
    return float(factor), found.string[found.end() :].strip(" *")


@cache
def parse(text: str) -> "UnitBase | None":
    """The astropy unit that a text names, with any leading factor, or None."""
    from astropy import units

    if len(text) > 200:
        return None
    factor, text = split_factor(text)
    text = re.sub(r"(?:\^|\*\*)\(([-+]?\d+)\)", r"\1", text)
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # astropy discourages erg/cm2/s
        try:
            # astropy cannot divide by a bracket that holds a division, as in (erg/cm2/s)/(ct/s).
            parts = re.split(r"(?i)\bper\b|(?<=.) ?/ ?(?=\([^()]*/[^()]*\)$)", text.strip())
            top, *under = (units.Unit(re.sub(r"^\(([^()]*)\)$", r"\1", part.strip())) for part in parts)
            unit = reduce(operator.truediv, under, top)
            return unit if factor == 1 else units.Unit(factor * unit)
        except (ValueError, TypeError, units.UnitsError):
            return None


def factor_to(text: str, target: str) -> float | None:
    """How many of ``target`` make one of ``text``, or None if they measure different things."""
    if text == target:
        return 1.0
    unit, goal = parse(text), parse(target)
    if unit is None or goal is None or not unit.is_equivalent(goal):
        return None
    return float(f"{unit.to(goal):.15g}")  # so that erg/s → erg/s is exactly 1


def canonical(text: str) -> tuple[float, str]:
    """(factor, unit) such that value × factor is in ``unit``: one of CANONICAL, or else the user's own."""
    text = text.strip()
    if not text or text in CANONICAL:
        return 1.0, text
    for target in CANONICAL:
        if (factor := factor_to(text, target)) is not None:
            return factor, target
    return split_factor(text)
