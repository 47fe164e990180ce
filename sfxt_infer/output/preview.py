"""The figure that ``inspect --plot`` draws: the data as they were understood."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.statistics.display import drawn_edges
from sfxt_infer.data.statistics.extent import is_timed
from sfxt_infer.data.statistics.folding import Ephemeris, folded_medians
from sfxt_infer.data.units import QUANTITIES
from sfxt_infer.model.source import Source
from sfxt_infer.output.files import FIGURE_MARK, check_plot, figure_bytes, write_file
from sfxt_infer.physics.constants import DAY

_BLUE, _ORANGE, _GREY = "#0072B2", "#D55E00", "0.55"


def save_preview(data: Histogram | LightCurve, path: Path, source: Source | None = None) -> None:
    """Draw the data into a file. A light curve is also drawn folded, if ``source`` gives a period."""
    check_plot(path)
    ephemeris = None
    if source and source.folding_period and is_timed(data):
        ephemeris = Ephemeris.of(data, source.folding_period, source.epoch)
    figure = Figure(figsize=(9, 8 if ephemeris else 4.5), layout="constrained")
    axes = figure.add_subplot(2 if ephemeris else 1, 1, 1)
    unit = data.unit.replace("/(cm2 s)", " cm⁻²/s").replace("/s", " s⁻¹") if data.unit in QUANTITIES else data.unit
    label = QUANTITIES.get(data.unit, "Value") + (f" ({unit})" if unit else "")
    if isinstance(data, Histogram):
        _draw_histogram(axes, data)
        axes.set_xlabel(label, parse_math=False)
    else:
        _draw_curve(axes, data)
        axes.set_ylabel(label, parse_math=False)
        if ephemeris:
            folded = figure.add_subplot(2, 1, 2, sharey=axes)
            _draw_folded(folded, data, ephemeris)
            folded.set_ylabel(label, parse_math=False)
    about = [", ".join(data.reading.files)[:70], data.reading.instrument, data.reading.band]
    axes.set_title("   ".join(filter(None, about)), parse_math=False, loc="left", fontsize=10)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    write_file(path, figure_bytes(figure, path.name, dpi=150), FIGURE_MARK)


def _draw_histogram(axes: Axes, histogram: Histogram) -> None:
    low, high, counts = histogram.low, histogram.high, histogram.counts
    closed = (low > 0) & np.isfinite(high)
    left, right = drawn_edges(low, high)
    kinds = [(closed, "bins", _BLUE, "white", None), (~closed, "open-ended bins", "white", _BLUE, "///")]
    for chosen, name, fill, edge, hatch in kinds:
        if chosen.any():
            bars = left[chosen], counts[chosen], (right - left)[chosen]
            axes.bar(*bars, align="edge", label=name, color=fill, edgecolor=edge, hatch=hatch)
    for n, i in enumerate(np.flatnonzero(low[1:] > high[:-1] * (1 + 1e-9))):
        axes.axvspan(high[i], low[i + 1], color="0.9", label=None if n else "unobserved")
    axes.set(xscale="log", ylabel="Samples")


def _draw_folded(axes: Axes, curve: LightCurve, ephemeris: Ephemeris) -> None:
    """Draw the rows by phase for two cycles, so that nothing is cut in half at phase 0."""
    phase, (lost_time, lost) = ephemeris.phase(curve.time), curve.dropped_points.T
    size, dense = 3.5 if len(curve) < 1000 else 1.5, len(curve) > 5000
    for x, y, marker, colour in [
        (phase[~curve.limit], curve.value[~curve.limit], "o", _BLUE),
        (phase[curve.limit], curve.value[curve.limit], "v", _ORANGE),
        (ephemeris.phase(lost_time), lost, "x", _GREY),
    ]:
        axes.plot(
            np.r_[x, x + 1], np.r_[y, y], marker, color=colour, ms=size, alpha=0.6, rasterized=dense, scaley=False
        )
    x, y = folded_medians(curve, phase)
    axes.plot(np.r_[x, x + 1], np.r_[y, y], "s", color="black", markersize=4, label="median by phase", scaley=False)
    axes.set(xlim=(0, 2), xlabel=f"Phase of {ephemeris.period / DAY:.6g} d, from {ephemeris.origin}")


def _draw_curve(axes: Axes, curve: LightCurve) -> None:
    x, (lost_x, lost_y) = curve.time, curve.dropped_points.T
    if np.isnan(x).all():
        x = np.arange(1.0, len(curve) + 1)
        axes.set_xlabel("Row")
    elif curve.mjd_zero is None:
        axes.set_xlabel("Time (s)")
    elif np.ptp(x) > 5 * DAY:
        x, lost_x = curve.mjd_zero + x / DAY, curve.mjd_zero + lost_x / DAY
        axes.set_xlabel("MJD")
    else:
        axes.set_xlabel(f"Time (s) since MJD {curve.mjd_zero + x[0] / DAY:.5f}")
        x, lost_x = x - x[0], lost_x - x[0]
    error = np.where(curve.noise == Noise.POISSON, np.sqrt(np.maximum(curve.counts, 1)) / curve.area, curve.error)
    size, dense, found = (3.5 if len(curve) < 1000 else 1.5), len(curve) > 5000, ~curve.limit
    barred = found & (curve.noise != Noise.EXACT)
    if len(curve) <= 20_000:
        ends = curve.value[barred] - error[barred], curve.value[barred] + error[barred]
        axes.vlines(x[barred], *ends, color=_BLUE, linewidth=0.6, alpha=0.35, rasterized=dense)
    limits = (
        "upper limits, at their net counts" if (curve.limit & (curve.noise == Noise.POISSON)).any() else "upper limits"
    )
    valued = np.isfinite(lost_y)
    for xs, ys, marker, colour, name in [
        (x[found], curve.value[found], "o", _BLUE, "used"),
        (x[~found], curve.value[~found], "v", _ORANGE, limits),
        (lost_x[valued], lost_y[valued], "x", _GREY, "dropped"),
    ]:
        if len(xs):
            points = size if marker == "o" else size + 2
            axes.plot(xs, ys, marker, color=colour, markersize=points, label=f"{name} ({len(xs)})", rasterized=dense)
    if not valued.all():
        name, edge = f"dropped, with no value ({(~valued).sum()})", axes.get_xaxis_transform()
        axes.plot(lost_x[~valued], np.full((~valued).sum(), 0.015), "|", color=_GREY, transform=edge, label=name)
    axes.ticklabel_format(axis="x", useOffset=False)
    shown = np.r_[curve.value, lost_y[valued]]
    if shown.min() > 0 and shown.max() > 20 * shown.min():
        axes.set(yscale="log", ylim=(shown.min() / 2, shown.max() * 2))
    elif np.ptp(curve.value) > 0:
        # Rows that were dropped for being wild must not flatten the rest.
        low, high, span = curve.value.min(), curve.value.max(), np.ptp(curve.value)
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, low - span), min(top, high + span))
