"""Names in words and in LaTeX, and units, of everything that a result lists."""

import re

from sfxt_infer.model.parameters import parameter
from sfxt_infer.report.rounding import raised
from sfxt_infer.results.derived import labels as derived_labels

# What plain text can only hint at: each in LaTeX's math mode, and in HTML.
NOTATION = {
    "dN/dm ∝ m^−ζ": (
        r"\mathrm{d}N/\mathrm{d}m\propto m^{-\zeta}",
        "d<i>N</i>/d<i>m</i>&nbsp;∝&nbsp;<i>m</i><sup>−ζ</sup>",
    ),
    "Ṁ_ω": (r"\dot{M}_\omega", "<i>Ṁ</i><sub>ω</sub>"),
    "L = GMṀ/R": (r"L=GM\dot{M}/R", "<i>L</i> = <i>GMṀ</i>/<i>R</i>"),
    "m₀/τ": (r"m_0/\tau", "<i>m</i><sub>0</sub>/τ"),
    "m₀": ("m_0", "<i>m</i><sub>0</sub>"),
    "M☉": (r"M_\odot", "M<sub>☉</sub>"),
    "R☉": (r"R_\odot", "R<sub>☉</sub>"),
    "R-hat": (r"\hat{R}", "R-hat"),
}
UNITS = "erg|ct|ph|g|cm|km|kpc|s|ks|d|yr|G|Hz|keV|rad|dex|M☉|R☉"
_UNIT = re.compile(rf"({UNITS})(\d?)")


def label(name: str) -> tuple[str, str]:
    """Words, and a symbol for math mode. A name that no table holds stands for itself."""
    if row := parameter(name):
        return row.words, row.symbol
    return derived_labels.LABELS.get(name, (name.replace("_", " "), r"\mathrm{" + name.replace("_", r"\_") + "}"))


def is_linear(name: str) -> bool:
    """Whether it is drawn on a linear axis."""
    return row.linear if (row := parameter(name)) else name in derived_labels.LINEAR


def _powers(unit: str) -> list[tuple[str, int]]:
    """Split "erg/(cm2 s)" into (erg, 1), (cm, −2) and (s, −1). The list is empty for a unit of the user's own."""
    top, _, bottom = unit.removeprefix("1").partition("/")
    parts = [(_UNIT.fullmatch(each), sign) for side, sign in ((top, 1), (bottom, -1)) for each in _factors(side)]
    known = [(part[1], sign * int(part[2] or 1)) for part, sign in parts if part]
    return known if len(known) == len(parts) else []


def _factors(side: str) -> list[str]:
    return side.removeprefix("(").removesuffix(")").split()


def unit_text(unit: str) -> str:
    """Return a unit as a journal prints it: "erg cm⁻² s⁻¹"."""
    return " ".join(name if power == 1 else name + raised(power) for name, power in _powers(unit)) or unit


def unit_math(unit: str) -> str | None:
    """A unit between dollar signs, or None if it is the user's own text."""
    parts = [name.replace("☉", r"_\odot") + ("" if power == 1 else f"^{{{power}}}") for name, power in _powers(unit)]
    return r"$\mathrm{" + r"\,".join(parts) + "}$" if parts else None


def capitalised(words: str) -> str:
    """Capitalise the first letter, unless it is Greek and so a symbol."""
    return words[:1].upper() + words[1:] if words[:1].isascii() else words
