"""Numbers with units, as astronomers type them in a TOML file. Faults are ValueErrors that name the fix."""

import functools
import numbers
import operator
import re
import warnings
from typing import Any

from astropy import units as u

_NUMBER = re.compile(r"\s*([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|inf\b))(.*)", re.DOTALL)
_POWER_OF_TEN = re.compile(r"(?<=[\d.])\s*[x×*]\s*10(?:\^|\*\*)\(?([-+]?\d+)\)?")

# Whole words that astropy does not know. Case is ignored only where no other unit shares the letters.
_SPELLINGS = {
    r"(?i:m_?(?:sun|sol|⊙|☉)|solmass)": "solMass",
    r"(?i:r_?(?:sun|sol|⊙|☉)|solrad)": "solRad",
    r"(?i:l_?(?:sun|sol|⊙|☉)|sollum)": "solLum",
    r"(?i:counts?|cts|cnts?)|c(?=\s*/\s*s)": "ct",
    r"cps": "(ct/s)",
    r"(?i:photons?)": "ph",
    r"(?i:ergs?)": "erg",
    r"(?i:secs?|seconds?)": "s",
    r"ksec": "ks",
    r"(?i:mins?|minutes?)": "min",
    r"(?i:hrs?|hours?)": "h",
    r"(?i:days?)": "d",
    r"(?i:yrs?|years?)": "yr",
    r"(?i:kpc)": "kpc",
    r"(?i:km)": "km",
    r"(?i:kev)": "keV",
}


def parse_unit(text: str) -> u.UnitBase | None:
    """The unit that ``text`` names, or None if it is blank."""
    spelt = " ".join(text.replace("−", "-").split())
    if not spelt:
        return None
    for pattern, name in _SPELLINGS.items():
        spelt = re.sub(rf"(?<![A-Za-z_])(?:{pattern})(?![A-Za-z_])", name, spelt)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", u.UnitsWarning)  # erg/cm2/s is frowned on, but it is not ambiguous
        try:
            # astropy cannot divide by a bracket that holds a division, as in (erg/cm2/s)/(ct/s).
            top, *under = re.split(r" per |(?<=.) ?/ ?(?=\([^()]*/[^()]*\)$)", spelt)
            unit, *divisors = (u.Unit(re.sub(r"^\(([^()]*)\)$", r"\1", part.strip())) for part in (top, *under))
            return functools.reduce(operator.truediv, divisors, unit)
        except (ValueError, TypeError):
            raise ValueError(
                f"{text.strip()!r} is not a known unit. Units look like kpc, d, Msun, km/s or erg/(cm2 ct)."
            ) from None


def parse_number(value: Any) -> tuple[float, u.UnitBase | None]:
    """A number, a string such as "2.4 kpc" or an astropy Quantity, as the number and its unit."""
    if isinstance(value, u.Quantity) and value.isscalar:
        return float(value.value), value.unit
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            return float(value), None
        except OverflowError:
            raise ValueError("the number is too large. Check its digits.") from None
    text = _POWER_OF_TEN.sub(r"e\1", value.replace("−", "-")) if isinstance(value, str) else ""
    match = _NUMBER.fullmatch(text)
    if not match:
        raise ValueError(
            f'{value!r} is not a value. Give a number, a string with a unit such as "2.4 kpc", or a '
            'distribution such as { dist = "uniform", low = 1, high = 3 }.'
        )
    rest = match[2].strip()
    if re.match(r"±|\+|-\s*\d|to\s", rest):
        raise ValueError(
            f'write the uncertainty in {value!r} as a distribution: {{ dist = "normal", mean = ..., '
            'sd = ..., unit = "..." }, or "uniform" with low and high.'
        )
    # astropy would take the rest of "1 500 km/s" as a unit of 500 km/s.
    if re.match(r"[\d,.'’^*(]\s*\d|[\d,]", rest):
        raise ValueError(
            f"cannot tell the number in {value!r}. Write it with a decimal point and no separators, "
            "as in 1500, 2.43 or 1e35."
        )
    return float(match[1]), parse_unit(rest)
