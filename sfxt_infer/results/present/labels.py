"""Names in words and in LaTeX, and units, of everything that a result lists."""

from sfxt_infer.results.derived import labels as derived_labels
from sfxt_infer.spec.parameters import parameter

_UNIT_MATH = {
    "1/s": r"s^{-1}",
    "1/cm3": r"cm^{-3}",
    "G cm3": r"G\,cm^{3}",
    **{f"{top}/s": rf"{top}\,s^{{-1}}" for top in ("erg", "g", "ct")},
    **{f"{top}/(cm2 s)": rf"{top}\,cm^{{-2}}\,s^{{-1}}" for top in ("erg", "ct", "ph")},
    **{unit: unit for unit in ("s", "g", "cm", "G")},
}


def label(name: str) -> tuple[str, str]:
    """Words, and a symbol for math mode."""
    return (row.words, row.symbol) if (row := parameter(name)) else derived_labels.LABELS[name]


def is_linear(name: str) -> bool:
    """Whether it is drawn on a linear axis."""
    return row.linear if (row := parameter(name)) else name in derived_labels.LINEAR


def unit_math(unit: str) -> str | None:
    """A unit between dollar signs, or None if it is the user's own text."""
    return rf"$\mathrm{{{_UNIT_MATH[unit]}}}$" if unit in _UNIT_MATH else None
