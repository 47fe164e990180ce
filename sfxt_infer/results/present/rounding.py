"""Numbers rounded to their errors, for prose and for LaTeX. Limits are shown as limits."""

import math
import re

from sfxt_infer.results.contents import Quantity

SUPERSCRIPTS = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_RAISED = str.maketrans("-0123456789", SUPERSCRIPTS)


def _exponent(value: float) -> int:
    """The power of ten to take out: none for numbers of an everyday size."""
    power = math.floor(math.log10(abs(value))) if value else 0
    return 0 if -3 <= power <= 3 else power


def _decimals(error: float) -> int:
    """Enough to give an error two figures if it starts with 1 or 2, and one otherwise."""
    return -math.floor(math.log10(error / 3)) if error > 0 else 2


def _fixed(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}"


def _mantissa(value: float, figures: int) -> tuple[str, int]:
    value = float(f"{value:.{figures}g}")
    power = _exponent(value)
    scaled = value / 10.0**power
    return _fixed(scaled, figures - 1 - math.floor(math.log10(abs(scaled)) + 1e-9) if scaled else 0), power


def figures(entry: Quantity) -> int:
    """How many significant figures tell an entry's three quantiles apart."""
    gap = min(entry["q95"] - entry["q50"], entry["q50"] - entry["q05"])
    return min(6, max(2, 1 + _decimals(gap / entry["q50"]))) if gap > 0 else 3


def _ten_to(power: int) -> str:
    return "10" + str(power).translate(_RAISED)


def plain(value: float, digits: int = 2) -> str:
    mantissa, power = _mantissa(value, digits)
    return f"{mantissa} × {_ten_to(power)}" if power else mantissa


def typeset(text: str) -> str:
    """With each number like 2.5e+31 written as 2.5 × 10³¹. Not for users' text."""

    def written_out(match: re.Match[str]) -> str:
        power = _ten_to(int(match[2]))
        return power if match[1] == "1" else f"{match[1]} × {power}"

    return re.sub(r"(\d+(?:\.\d+)?)e([+-]?\d+)", written_out, text)


def _limit(entry: Quantity) -> tuple[str, float]:
    return ("<", entry["q95"]) if entry["limit"] == "upper" else (">", entry["q05"])


def prose(entry: Quantity) -> str:
    """As "5.1 (1.9 to 30)" or "< 2.9 × 10¹³"."""
    if entry["limit"]:
        sign, value = _limit(entry)
        return f"{sign} {plain(value)}"
    low, middle, high = (plain(value, figures(entry)) for value in (entry["q05"], entry["q50"], entry["q95"]))
    return middle if entry["q05"] == entry["q95"] else f"{middle} ({low} to {high})"


def latex(entry: Quantity) -> str:
    """For math mode. An interval that spans over a factor of 30 is given in the exponent."""
    low, middle, high = entry["q05"], entry["q50"], entry["q95"]
    if entry["limit"] or low == high:
        sign, value = _limit(entry) if entry["limit"] else ("", middle)
        mantissa, power = _mantissa(value, 2 if sign else 3)
        return sign + mantissa + (rf"\times10^{{{power}}}" if power else "")
    in_exponent = low > 0 and high > 30 * low
    power = 0 if in_exponent else _exponent(middle)
    low, middle, high = (math.log10(q) if in_exponent else q / 10.0**power for q in (low, middle, high))
    decimals = _decimals(min(high - middle, middle - low) or high - low)
    decimals = max(decimals, 1) if in_exponent else decimals
    text = f"{_fixed(middle, decimals)}^{{+{_fixed(high - middle, decimals)}}}_{{-{_fixed(middle - low, decimals)}}}"
    return f"10^{{{text}}}" if in_exponent else rf"{text}\times10^{{{power}}}" if power else text
