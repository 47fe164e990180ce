"""The reader options, checked before any file is opened."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from sfxt_infer.aliases import Unchecked
from sfxt_infer.data.histogram import MAX_SAMPLES
from sfxt_infer.data.units import factor_to
from sfxt_infer.errors import InputError
from sfxt_infer.io.cells import leading_number

FORMATS = ("histogram", "table", "qdp", "ogip", "bat", "maxi")
_SYNONYMS = {"fits": "ogip", "events": "ogip", "xrt": "qdp", "ukssdc": "qdp"} | dict.fromkeys(
    ["csv", "ecsv", "votable", "cds", "text"], "table"
)


@dataclass(frozen=True)
class Options:
    """Those whose meaning does not depend on the data's unit. ``read`` describes each."""

    format: str | None = None
    columns: str | Sequence[str] | Mapping[str, str] | None = None
    unit: str | None = None
    band: int | None = None
    samples: float | None = None
    inactive: float | None = None
    noise: str | None = None
    tmin: float | None = None
    tmax: float | None = None
    exclude: tuple[tuple[float, float], ...] = ()
    daily_means: bool = False
    bin: float | None = None
    energy: tuple[float, float] | None = None
    n_eff: float | None = None
    not_searched_above: bool = False
    exact_background: bool = False
    limit_sigma: float | None = None
    background_scale: float | None = None  # of this file's own column; a background file carries its own
    source_region: bool = True  # False for a background region, which may well be empty

    def __post_init__(self) -> None:
        rules = {
            "format": (lambda v: v in FORMATS, f"one of {', '.join(FORMATS)}"),
            "columns": (lambda v: isinstance(v, Iterable), "names, such as time,rate,error"),
            "noise": (lambda v: v in ("poisson", "gaussian", "none"), "poisson, gaussian or none"),
            "band": (lambda v: v >= 1 and v == int(v), "a whole number from 1"),
            "samples": (
                lambda v: 1 <= v <= MAX_SAMPLES,
                f"the number of snapshots, from 1 to the limit of {MAX_SAMPLES:,.0f}",
            ),
            "daily_means": (lambda v: v in (True, False), "true or false"),
            "not_searched_above": (lambda v: v in (True, False), "true or false"),
            "exact_background": (lambda v: v in (True, False), "true or false"),
            "limit_sigma": (lambda v: v >= 0.5 and v is not True, "a number of standard deviations, 0.5 or more"),
            "n_eff": (lambda v: not math.isnan(v), "a number"),
            "inactive": (lambda v: 0 <= v < 1, "a fraction from 0 to below 1, such as 0.55 for 55%"),
            "bin": (lambda v: 0 < v < math.inf and v is not True, "a positive number of seconds"),
            "tmin": (lambda v: not math.isnan(v), "a number"),
            "tmax": (lambda v: v >= (-math.inf if self.tmin is None else self.tmin), "a number after --tmin"),
        }
        for name, (holds, wanted) in rules.items():
            value = getattr(self, name)
            try:
                good = value is None or holds(value)
            except (TypeError, ValueError, OverflowError):
                good = False
            if not good:
                bare = ", without quotes" if isinstance(value, str) and name not in ("format", "noise") else ""
                raise InputError(f"--{name.replace('_', '-')} is {value!r}. It must be {wanted}{bare}.")


def refuse_options(label: str, kind: str, **options: object) -> None:
    """Refuse the first of these options that was given."""
    for name, value in options.items():
        if value is not None and value is not False and not (isinstance(value, tuple) and not value):
            raise InputError(f"{label}: this is {kind}, and --{name.replace('_', '-')} does not apply. Leave it out.")


def format_name(given: str | None) -> str | None:
    return None if given is None else _SYNONYMS.get(str(given).lower(), str(given).lower())


def intervals(given: Unchecked) -> tuple[tuple[float, float], ...]:
    """Time intervals from one or several pairs, or texts such as '100,200'."""
    if given is None:
        return ()
    pairs = []
    try:
        single = isinstance(given, str) or any(not hasattr(item, "__len__") for item in given)
        for item in [given] if single else given:
            start, stop = map(float, re.split(r"\s*[,:]\s*|\s+", item.strip()) if isinstance(item, str) else item)
            if not start < stop:
                raise ValueError
            pairs.append((start, stop))
    except (TypeError, ValueError):
        raise InputError(f"--exclude is {given!r}. Give a start and a later stop, as in 29000,39000.") from None
    return tuple(pairs)


def seconds(given: Unchecked) -> float | None:
    """A number as it is, or the seconds in a Quantity or a text such as '2 ks'."""
    if not (isinstance(given, str) or hasattr(given, "unit")):
        return given
    return level(given, "s", "--bin")


def energy_band(given: Unchecked) -> tuple[float, float] | None:
    """(low, high) in keV, from a pair, a Quantity, or a text such as '0.5,10'."""
    if given is None:
        return None
    try:
        parts = re.split(r"\s*[,:]\s*|(?<=\d)\s*-|\s+(?=[\d.])", given.strip()) if isinstance(given, str) else given
        low, high = (0.0 if str(part) in ("0", "0.0") else level(part, "keV", "--energy") for part in parts)
        if low < high:
            return low, high
    except (TypeError, ValueError):
        pass
    raise InputError(f"--energy is {given!r}. Give a lower and a higher energy in keV, as in 0.5,10.")


def positive_quantity(given: object, option: str) -> tuple[float, str]:
    """(number, unit) from a number, an astropy Quantity, or a text such as '1e34 erg/s'."""
    found = leading_number(str(given))
    if not found or not 0 < found[0] < math.inf:
        raise InputError(f"{option} is {given!r}. Give a positive number, with or without a unit.")
    return found


def area_ratio(given: object) -> float:
    """The number that --background-scale gives."""
    ratio, unit = leading_number(str(given)) or (0.0, "")
    if unit or not 0 < ratio < math.inf:
        raise InputError(f"--background-scale is {given!r}. Give a positive number with no unit, such as 0.25.")
    return ratio


def level(given: object, unit: str, option: str) -> float:
    """A brightness in the data's ``unit``."""
    number, own = positive_quantity(given, option)
    factor = factor_to(own, unit) if own else 1.0
    if factor is None:
        raise InputError(f"{option} is in {own}, but the data are in {unit or 'no stated unit'}. Use that.")
    return number * factor
