"""The folded light curve with the model's band and, after a fit by phase, the clump rate and the level."""

import dataclasses

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import PchipInterpolator

from sfxt_infer.aliases import Fields
from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.statistics.folding import Ephemeris, folded_medians
from sfxt_infer.errors import InputError
from sfxt_infer.physics.constants import DAY
from sfxt_infer.report.style import ACCENT, BAND, INK, MODEL, PAGE, label_factors, level_label, literal
from sfxt_infer.results.saved_fit import Band, SavedFit

# Two cycles, so that nothing is cut in half at phase 0.
_PHASE = np.linspace(0, 2, 401)
_DARK_BAND = "#7fa9d4"


def _period(fit: SavedFit) -> float | None:
    return fit.record["orbit"]["period_d"] * DAY if "orbit" in fit.record else fit.source.folding_period


def applies(fit: SavedFit) -> bool:
    curve, period = fit.data, _period(fit)
    if "orbit" in fit.record:
        return True
    return bool(period and isinstance(curve, LightCurve) and np.ptp(curve.time) >= period)


def caption(fit: SavedFit) -> str:
    if "orbit" not in fit.record:
        return "The rows by phase. This fit left the period out, so the model's median is the same at every phase."
    predicted = ", with the rate that the wind predicts" if "predicted_rate_factor" in fit.record["orbit"] else ""
    return (
        "The rows by phase, with the model's median and its 90% interval. The pale band holds 90% of the source's "
        f"time, before noise, any wander and any barrier. Below are the clump rate and the level over their "
        f"means{predicted}."
    )


def size(fit: SavedFit) -> tuple[float, float]:
    return PAGE, 4.8 if "orbit" in fit.record else 2.5


def _smooth(values: list[float]) -> np.ndarray:
    """Interpolate between the saved phases, without the overshoot that an eclipse would give a spline."""
    return PchipInterpolator(np.arange(4 * len(values)) / len(values) - 1, np.tile(values, 4))(_PHASE)


def _draw_band(ax: Axes, band: Band, label: str) -> None:
    low, middle, high = (_smooth(band[key]) for key in ("q05", "q50", "q95"))
    ax.fill_between(_PHASE, low, high, color=_DARK_BAND, linewidth=0, alpha=0.8, zorder=2.2)
    ax.plot(_PHASE, middle, color=MODEL, linewidth=1, label=label, zorder=2.3)


def draw_folded(fit: SavedFit, ax: Axes) -> Axes:
    curve, source, record = fit.data, fit.source, fit.record
    if not (applies(fit) and isinstance(curve, LightCurve) and (period := _period(fit))):
        raise InputError("Folding needs a period in the source file, and a light curve that spans it.")
    ephemeris = Ephemeris.of(curve, period, source.epoch)
    if "orbit" in record and "epoch_s" in record["orbit"]:
        ephemeris = dataclasses.replace(ephemeris, zero=record["orbit"]["epoch_s"] - curve.origin)
    phase, many = ephemeris.phase(curve.time), len(curve) > 600
    style: Fields = {"markeredgewidth": 0, "markersize": 1.3 if many else 2.5, "rasterized": many, "zorder": 2.1}
    for rows, marker, colour, name in [(~curve.limit, "o", "0.45", "Data"), (curve.limit, "v", ACCENT, "Upper limit")]:
        if rows.any():
            x, y = phase[rows], curve.value[rows]
            ax.plot(np.r_[x, x + 1], np.r_[y, y], marker, color=colour, label=name, **style)
    x, y = folded_medians(curve, phase)
    ax.plot(np.r_[x, x + 1], np.r_[y, y], "s", color=INK, markersize=2.6, label="Median of the data", zorder=3)
    if "orbit" in record:
        low, high = (_smooth(record["orbit"]["range"][key]) for key in ("q05", "q95"))
        ax.fill_between(_PHASE, low, high, color=BAND, linewidth=0, alpha=0.6, label="Clumps alone, 90%")
        _draw_band(ax, record["orbit"]["median"], "Model's median")
    else:
        median = record["parameters"]["median"]
        _draw_band(ax, {key: [median[key]] * 3 for key in ("q05", "q50", "q95")}, "Model's median")

    positive = curve.value[curve.value > 0]
    if positive.size > 0.98 * len(curve):
        ax.set(yscale="log", ylim=(np.quantile(positive, 0.002) / 1.5, positive.max() * 1.5))
    elif np.quantile(positive, 0.99) > 20 * np.median(positive):
        knee = 10 ** np.floor(np.log10(np.median(positive)))
        ax.set_yscale("symlog", linthresh=knee, linscale=0.6)
        ax.set_ylim(1.1 * np.quantile(curve.value, 0.005) - 0.15 * knee, positive.max() * 1.5)
    else:
        bottom, top = np.quantile(curve.value, [0.005, 0.995])
        ax.set_ylim(bottom - 0.1 * (top - bottom), top + 0.1 * (top - bottom))
    ax.set(xlim=(0, 2), ylabel=level_label(curve.unit))
    ax.set_xlabel(f"Phase of {ephemeris.period / DAY:.6g} d, from {ephemeris.origin}")
    ax.set_title(literal(record["name"]), loc="left")
    ax.legend(ncols=5, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, columnspacing=1, handlelength=1.2)
    return ax


def draw(fit: SavedFit, figure: Figure) -> None:
    if "orbit" not in fit.record:
        draw_folded(fit, figure.subplots())
        return
    orbit = fit.record["orbit"]
    top, rate, level = figure.subplots(3, sharex=True, height_ratios=(2.4, 1, 1))
    level.sharey(rate)
    level.set_xlabel(draw_folded(fit, top).get_xlabel())
    top.set_xlabel("")
    _draw_band(rate, orbit["rate_factor"], "Measured")
    _draw_band(level, orbit["level_factor"], "Measured")
    if predicted := orbit.get("predicted_rate_factor"):
        low, middle, high = (_smooth(predicted[key]) for key in ("q05", "q50", "q95"))
        rate.fill_between(_PHASE, low, high, color=ACCENT, linewidth=0, alpha=0.2, zorder=3)
        rate.plot(_PHASE, middle, "--", color=ACCENT, linewidth=1, label="Predicted by the wind", zorder=3)
        rate.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    for ax, name in [(rate, r"Rate, $\lambda/\bar\lambda$"), (level, r"Level, $L_\ast/\bar L_\ast$")]:
        ax.axhline(1, color=INK, linewidth=0.4)
        ax.set(yscale="log", ylabel=name)
    label_factors(rate)
    unseen = ~np.array(orbit["covered"])[np.round(_PHASE * len(orbit["phase"])).astype(int) % len(orbit["phase"])]
    for ax in (top, rate, level):
        ax.fill_between(
            _PHASE,
            0,
            1,
            where=unseen,
            transform=ax.get_xaxis_transform(),
            color="white",
            alpha=0.7,
            zorder=2.5,
            linewidth=0,
        )
