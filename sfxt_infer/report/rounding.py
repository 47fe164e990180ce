"""Numbers rounded to their errors, for prose, for the terminal and for LaTeX. Limits are shown as limits."""

import math

from sfxt_infer.results.saved_fit import Quantity

SUPERSCRIPTS = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_RAISED = str.maketrans("-0123456789", SUPERSCRIPTS)
# An interval that spans over this factor is given by its logarithm, or with a power of ten for each number.
_WIDE = 30
_MOST_DECIMALS = 9


def raised(power: int) -> str:
    return str(power).translate(_RAISED)


def _exponent(value: float) -> int:
    """The power of ten to take out: none for numbers of an everyday size."""
    power = math.floor(math.log10(abs(value)) + 1e-12) if value else 0
    return 0 if -3 <= power <= 3 else power


def _decimals(low: float, middle: float, high: float) -> int:
    """Return the decimals that give the lesser error two figures if it starts with 1 or 2, and otherwise one."""
    error = max(min(high - middle, middle - low), (high - low) / 10)
    return min(-math.floor(math.log10(error / 3)), _MOST_DECIMALS)


def _fixed(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}"


def _to_figures(value: float, figures: int) -> str:
    value = float(f"{value:.{figures}g}")
    return _fixed(value, figures - 1 - math.floor(math.log10(abs(value)) + 1e-12) if value else 0)


def _mantissa(value: float, figures: int) -> tuple[str, int]:
    power = _exponent(float(f"{value:.{figures}g}"))
    return _to_figures(value / 10.0**power, figures), power


def _times_ten_to(text: str, power: int) -> str:
    text = text.replace("-", "−")
    return text if not power else f"10{raised(power)}" if text == "1" else f"{text} × 10{raised(power)}"


def plain(value: float, figures: int = 2) -> str:
    return _times_ten_to(*_mantissa(value, figures))


def _stated(value: float, most: int) -> tuple[str, int]:
    enough = (figures for figures in range(1, most + 1) if math.isclose(float(f"{value:.{figures}g}"), value))
    return _mantissa(value, next(enough, min(most, 3)))


def stated(value: float, most: int = 8) -> str:
    """Format a number as someone gave it. One with over ``most`` figures was computed, and is rounded."""
    return _times_ten_to(*_stated(value, most))


def stated_math(value: float) -> str:
    mantissa, power = _stated(value, 3)
    if not power:
        return mantissa
    return f"10^{{{power}}}" if mantissa == "1" else rf"{mantissa}\times10^{{{power}}}"


def typed(value: float) -> str:
    """Format a number to two figures, as it is typed: 2.5e31."""
    return _typed(*_stated(value, 2))


def _typed(mantissa: str, power: int) -> str:
    return f"{mantissa}e{power}" if power else mantissa


def _bound(entry: Quantity) -> tuple[str, str, int] | None:
    """The sign, mantissa and power of an entry that is one number: a limit, or a fixed value."""
    if entry["limit"]:
        sign, value = ("<", entry["q95"]) if entry["limit"] == "upper" else (">", entry["q05"])
        return sign, *_mantissa(value, 2)
    return ("", *_stated(entry["q50"], 8)) if entry["q05"] == entry["q95"] else None


def _is_wide(entry: Quantity, factor: float = _WIDE) -> bool:
    return 0 < factor * entry["q05"] < entry["q95"]


def _scaled(entry: Quantity) -> tuple[list[float], int]:
    power = _exponent(entry["q50"] if entry["q05"] > 0 else max(-entry["q05"], entry["q95"]))
    return [value / 10.0**power for value in (entry["q05"], entry["q50"], entry["q95"])], power


def _three(entry: Quantity) -> list[tuple[str, int]]:
    """The mantissa and power of each quantile."""
    if _is_wide(entry):
        return [_mantissa(value, 2) for value in (entry["q05"], entry["q50"], entry["q95"])]
    values, power = _scaled(entry)
    return [
        (_to_figures(each, 2) if _is_wide(entry, 3) else _fixed(each, _decimals(*values)), power) for each in values
    ]


def prose(entry: Quantity) -> str:
    """Format an entry as "5.1 (1.9 to 30)", "6.8 (6.2 to 7.3) × 10¹³" or "< 2.9 × 10¹³"."""
    if bound := _bound(entry):
        return f"{bound[0]} {_times_ten_to(*bound[1:])}".lstrip()
    three = _three(entry)
    if _is_wide(entry):
        return "{1} ({0} to {2})".format(*(_times_ten_to(*each) for each in three))
    return _times_ten_to("{1} ({0} to {2})".format(*(mantissa for mantissa, _ in three)), three[0][1])


def cells(entry: Quantity) -> list[str]:
    """Format an entry for a terminal's columns of 5%, median and 95%."""
    if bound := _bound(entry):
        text = f"{bound[0]} {_typed(*bound[1:])}".lstrip()
        return [text if sign == bound[0] else "" for sign in (">", "", "<")]
    return [_typed(*each) for each in _three(entry)]


def is_logarithmic(entry: Quantity) -> bool:
    """Whether ``latex`` gives its logarithm."""
    return _is_wide(entry) and not entry["limit"]


def latex(entry: Quantity) -> str:
    """Format an entry with its errors, for LaTeX's math mode."""
    if bound := _bound(entry):
        text, power = bound[0] + bound[1], bound[2]
    else:
        values, power = _scaled(entry)
        if is_logarithmic(entry):
            values, power = [math.log10(value) + power for value in values], 0
        decimals = _decimals(*values)
        if _is_wide(entry, 3):  # one decimal of a logarithm, or two figures of the median
            decimals = max(decimals, 1 if is_logarithmic(entry) else 1 - math.floor(math.log10(values[1])))
        # The errors are taken after rounding, so that they add up to the ends that prose gives.
        low, middle, high = (round(value, decimals) for value in values)
        text = "{}^{{+{}}}_{{-{}}}".format(*(_fixed(each, decimals) for each in (middle, high - middle, middle - low)))
    return rf"{text}\times10^{{{power}}}" if power else text
