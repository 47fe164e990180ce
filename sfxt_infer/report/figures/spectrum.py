"""How often clumps above each size arrive, with the measured range set apart from the extrapolation."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from sfxt_infer.aliases import Fields
from sfxt_infer.report.figures.flares import count_on_spectrum
from sfxt_infer.report.rounding import prose, stated
from sfxt_infer.report.rows import describes_clumps, tau_is_known, to_luminosity
from sfxt_infer.report.style import ACCENT, BAND, COLUMN, INK, MODEL, level_label, literal, log_axes, second_scale
from sfxt_infer.results.saved_fit import SavedFit

_FAINT_BAND = "#e9e9e9"
_NEAREST: Fields = {"color": ACCENT, "linewidth": 0.9, "linestyle": ":", "zorder": 3.5}


def caption(fit: SavedFit) -> str:
    text = (
        "The clump spectrum: the rate of clumps whose flare peaks above each level, with its 90% band. Outside the "
        "measured range it only continues the assumed law of masses."
    )
    if "free" in fit.record["clump_spectrum"]:
        text = (
            "The clump spectrum, of free form, with 90% bands. Above: the rate of clumps whose flare peaks above each "
            "level. Below: the local slope ζ. Outside the measured range they rest on the prior, and far outside it "
            "they continue a log-normal."
        )
    if to_luminosity(fit)[1] != fit.data.unit:
        text += " Luminosities are for the median distance and conversion."
    if _mass_label(fit) and "bolometric_correction" in fit.source.inputs:
        text += " Only the masses include the bolometric correction."
    return text


def _mass_label(fit: SavedFit) -> str:
    """Return the label of the axis of mass, or "" if the fit gives no masses."""
    if fit.record["clump_spectrum"]["mass"] is None:
        return ""
    if tau_is_known(fit):
        return "Clump mass (g)"
    assumed = fit.source.with_defaults()["tau"].centre
    return "" if "tau" in fit.record["parameters"] else rf"Clump mass (g), if $\tau$ = {stated(assumed)} s"


def _note(fit: SavedFit) -> str:
    record = fit.record
    if not describes_clumps(record):
        return "\n".join(filter(None, [literal(record["name"]), "of daily means, not of clumps"]))
    slope = record["derived"]["clump_slope"]
    lines = [literal(record["name"]), rf"$\zeta$ {'' if slope['limit'] else '= '}{prose(slope)}"]
    low, high = record["clump_spectrum"]["measured"]
    doubt = "" if low <= record["parameters"]["median"]["q50"] <= high else "(extrapolated)"
    return "\n".join(filter(None, [*lines, doubt]))


def _draw_band(ax: Axes, peak: np.ndarray, ends: np.ndarray, band: np.ndarray, logarithmic: bool) -> np.ndarray:
    """Draw three quantiles at each peak, strongly between the ends of the measured range. Return that part."""
    inside = np.geomspace(ends[0], ends[1], 100)
    known = np.array([np.interp(np.log(inside), np.log(peak), row) for row in (np.log(band) if logarithmic else band)])
    known = np.exp(known) if logarithmic else known
    ax.fill_between(inside, known[0], known[2], color=BAND, linewidth=0, zorder=2)
    ax.plot(inside, known[1], color=MODEL, linewidth=1.3, zorder=3, label="Measured")
    ax.fill_between(peak, band[0], band[2], color=_FAINT_BAND, linewidth=0, zorder=1)
    ax.plot(peak, band[1], color="0.45", linewidth=0.8, linestyle="--", zorder=1.5, label="Extrapolated")
    return known


def _draw_slope(fit: SavedFit, ax: Axes) -> None:
    spectrum, factor = fit.record["clump_spectrum"], float(np.median(to_luminosity(fit)[0]))
    peak, nearest = np.array(spectrum["peak"]), spectrum["free"]["nearest_lognormal"]
    band = np.array([spectrum["free"]["slope"][q] for q in ("q05", "q50", "q95")])
    # Beyond the window the slope is the log-normal's by construction, and its band would be falsely narrow.
    low, high = spectrum["free"]["window"]
    within = np.convolve((peak >= low) & (peak <= high), np.ones(3), "same") > 0
    known = _draw_band(ax, factor * peak[within], factor * np.array(spectrum["measured"]), band[:, within], False)
    ax.plot(factor * peak, 1 + np.log(peak / nearest["scale"]) / nearest["sigma"] ** 2, **_NEAREST)
    ax.set(ylim=(known.min() - 0.5, known.max() + 0.5), ylabel=r"Slope $\zeta$")


def size(fit: SavedFit) -> tuple[float, float]:
    return COLUMN, 4.0 if "free" in fit.record["clump_spectrum"] else 2.9


def draw(fit: SavedFit, figure: Figure) -> Axes:
    """Draw the spectrum and, if its form is free, its slope beneath. Return the spectrum's axes."""
    if "free" not in fit.record["clump_spectrum"]:
        return draw_spectrum(fit, figure.subplots())
    above, below = figure.subplots(2, sharex=True, height_ratios=(2.3, 1))
    _draw_slope(fit, below)
    draw_spectrum(fit, above)
    below.set_xlabel(above.get_xlabel())
    above.set_xlabel("")
    return above


def draw_spectrum(fit: SavedFit, ax: Axes) -> Axes:
    record, (factors, unit) = fit.record, to_luminosity(fit)
    spectrum, factor = record["clump_spectrum"], float(np.median(factors))
    daily = tau_is_known(fit) and not spectrum["flags"]
    peak, ends = factor * np.array(spectrum["peak"]), factor * np.array(spectrum["measured"])
    band = np.maximum([spectrum["per_day" if daily else "per_tau"][q] for q in ("q05", "q50", "q95")], 1e-300)
    known = _draw_band(ax, peak, ends, band, logarithmic=True)
    if "free" in spectrum:
        nearest = spectrum["free"]["nearest_lognormal"]
        rate = nearest["rho"] * special.ndtr(np.log(factor * nearest["scale"] / peak) / nearest["sigma"])
        per_tau = np.median(band[1] / np.maximum(spectrum["per_tau"]["q50"], 1e-300))
        ax.plot(peak, rate * per_tau, label="Nearest log-normal", **_NEAREST)
    median = factor * record["parameters"]["median"]["q50"]
    at_median = np.exp(np.interp(np.log(median), np.log(peak), np.log(band[1])))
    floor = max(band[0, -1], known[1, -1] / 100)
    if at_median > floor:
        ax.plot(median, at_median, "o", color=INK, markersize=3.5, zorder=4, label=r"Median level, for $\zeta$")
    count_on_spectrum(fit, ax, factor, daily)

    log_axes(ax, (peak[0], peak[-1]), (floor, 3 * band[2, 0]))
    ax.set_xlabel("Peak " + (label := level_label(unit))[0].lower() + label[1:])
    ax.set_ylabel(f"Clumps above this peak, per {'day' if daily else 'decay time'}")
    if label := _mass_label(fit):
        second_scale(ax, np.array(spectrum["mass"])[0] / peak[0], label)
    ax.text(
        0.97,
        0.96,
        _note(fit),
        transform=ax.transAxes,
        ha="right",
        va="top",
        linespacing=1.5,
    )
    legend = ax.legend(
        loc="lower left", title="Unreliable: see the alerts" if record["alerts"] else None, alignment="left"
    )
    legend.get_title().set_color(ACCENT)
    return ax
