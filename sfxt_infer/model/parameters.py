"""Every parameter, a row each. The model file, the sampler, the checks, tables and figures all read this table."""

import dataclasses
import math
from collections.abc import Mapping
from types import ModuleType
from typing import TypeVar

import numpy as np

from sfxt_infer.model.components import COMPONENTS, background, calibration, scatter
from sfxt_infer.model.components.base import Array, Values
from sfxt_infer.model.parameter import DATA_UNIT, FROM_ZERO, Parameter
from sfxt_infer.model.priors import Prior

Entry = TypeVar("Entry")
_LEVEL = Parameter("", "", DATA_UNIT, example="1e35 erg/s")

PARAMETERS = {
    "rho": Parameter("clumps per decay time", r"\rho", default=Prior("lognormal", 10.0, 2.0)),
    "sigma": Parameter(
        "log-width of the clump masses",
        r"\sigma",
        default=Prior("loguniform", 0.25, 12.0),
        allowed=(0.25, 12.0),
        closed=(True, True),
        linear=True,
    ),
    "index": Parameter(
        "slope of the clump masses", r"\zeta", default=Prior("uniform", 0.5, 4.0), closed=FROM_ZERO, linear=True
    ),
    "ratio": Parameter(
        "largest over smallest clump mass",
        r"m_{\rm max}/m_0",
        default=Prior("loguniform", 10.0, 1e10),
        allowed=(1.0, math.inf),
    ),
    "scale": dataclasses.replace(_LEVEL, words="peak of a flare from a clump of mass m₀", symbol=r"L_\ast"),
    "median": dataclasses.replace(_LEVEL, words="median level, without the barrier", symbol=r"L_{\rm med}"),
    "m0_over_tau": Parameter(
        "clump mass scale over decay time", r"m_0/\tau", "g/s", usual=(1e-2, 1e25), example="1e12 g/s"
    ),
    "barrier": dataclasses.replace(_LEVEL, words="level of the propeller barrier", symbol=r"L_\omega"),
    "mdot_omega": Parameter(
        "accretion rate at the propeller barrier", r"\dot{M}_\omega", "g/s", usual=(1.0, 1e25), example="1e14 g/s"
    ),
    "tau": Parameter("decay time", r"\tau", "s", Prior("loguniform", 30.0, 1e5), example="1000 s"),
    "scatter": scatter.PARAMETER,
    "background": background.PARAMETER,
    "calibration": calibration.PARAMETER,
    **{name: row for component in COMPONENTS.values() for name, row in component.parameters.items()},
}
DEFAULT_PRIORS = {name: row.default for name, row in PARAMETERS.items() if row.default}
_SHORT = {
    "rho": "ρ",
    "sigma": "σ",
    "tau": "τ",
    "m0_over_tau": "m₀/τ",
    "mdot_omega": "Ṁ_ω",
    "median": "the median level",
}
UNSHARED = [name for name, row in PARAMETERS.items() if not row.shared]
LEVELS = [name for name, row in PARAMETERS.items() if row.unit == DATA_UNIT]


def numbered(name: str, index: int) -> str:
    """Return a name with its data set's number, as in ``data_2``. The first set keeps the plain name."""
    return f"{name}_{index + 1}" if index else name


def name_in_set(name: str, index: int) -> str:
    """The name of a parameter of one data set: ``background`` for the first, then ``background_2``…"""
    return numbered(name, index) if name in UNSHARED else name


def own_entries(entries: Mapping[str, Entry], index: int) -> dict[str, Entry]:
    """Return the entries of the shared parameters, and those of one data set under their plain names."""
    own = {name: entries[key] for name in UNSHARED if (key := numbered(name, index)) in entries}
    return {name: entry for name, entry in entries.items() if name not in UNSHARED} | own


def seen_by(values: Values, index: int, xp: ModuleType = np) -> dict[str, Array]:
    """Return the values as one data set's likelihood takes them: under its own names, and in its calibration."""
    return calibration.apply(own_entries(values, index), LEVELS, xp)


def parameter(name: str) -> Parameter | None:
    """The row of any name that a fit reports, or None if the name is not a parameter's."""
    base, _, number = name.rpartition("_")
    if base not in UNSHARED or not number.isdigit():
        return PARAMETERS.get(name)
    row = PARAMETERS[base]
    return dataclasses.replace(row, words=f"{row.words} of data set {number}", symbol=f"{row.symbol}^{{({number})}}")


def spoken(name: str) -> str:
    """Return a parameter's name as a sentence would give it: "ρ", or "the background rate"."""
    row = parameter(name)
    return _SHORT.get(name) or (f"the {row.words}" if row else name)


def is_reported(name: str) -> bool:
    return name not in PARAMETERS or PARAMETERS[name].reported


def unit_of(name: str, data_unit: str) -> str:
    row = parameter(name)
    return "" if row is None else data_unit if row.unit == DATA_UNIT else row.unit
