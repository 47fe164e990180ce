"""Names in words and in LaTeX, and units, of everything that a result lists."""

from sfxt_infer.results.derived import labels as derived_labels

_DATA_UNIT = "the data's"
_PARAMETERS = {
    "rho": ("clumps per decay time", r"\rho", ""),
    "sigma": ("log-width of the clump masses", r"\sigma", ""),
    "index": ("slope of the clump masses", r"\zeta", ""),
    "ratio": ("largest over smallest clump mass", r"m_{\rm max}/m_0", ""),
    "scale": ("peak of a flare from a clump of mass m0", r"L_\ast", _DATA_UNIT),
    "median": ("median level, without the barrier", r"L_{\rm med}", _DATA_UNIT),
    "m0_over_tau": ("clump mass scale over decay time", r"m_0/\tau", "g/s"),
    "barrier": ("level of the propeller barrier", r"L_\omega", _DATA_UNIT),
    "mdot_omega": ("accretion rate at the propeller barrier", r"\dot{M}_\omega", "g/s"),
    "tau": ("decay time", r"\tau", "s"),
    "scatter": ("extra white scatter", r"f_{\rm scatter}", ""),
    "background": ("background rate", "b", "ct/s"),
}

# Name → (words, symbol for math mode).
LABELS = {name: (words, symbol) for name, (words, symbol, _) in _PARAMETERS.items()} | derived_labels.LABELS

_UNIT_MATH = {
    "1/s": r"s^{-1}",
    "1/cm3": r"cm^{-3}",
    "G cm3": r"G\,cm^{3}",
    **{f"{top}/s": rf"{top}\,s^{{-1}}" for top in ("erg", "g", "ct")},
    **{f"{top}/(cm2 s)": rf"{top}\,cm^{{-2}}\,s^{{-1}}" for top in ("erg", "ct", "ph")},
    **{unit: unit for unit in ("s", "g", "cm", "G")},
}


def parameter_unit(name: str, data_unit: str) -> str:
    unit = _PARAMETERS[name][2]
    return data_unit if unit == _DATA_UNIT else unit


def unit_math(unit: str) -> str | None:
    """A unit between dollar signs, or None if it is the user's own text."""
    return rf"$\mathrm{{{_UNIT_MATH[unit]}}}$" if unit in _UNIT_MATH else None
