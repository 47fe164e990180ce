"""The listed flares of a timing fit, drawn over other figures, and as a table."""

import io

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes

from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.model.components.rise import peak_share
from sfxt_infer.model.parameters import numbered
from sfxt_infer.physics.constants import DAY
from sfxt_infer.report.style import ACCENT
from sfxt_infer.results.saved_fit import SavedFit


def _file_name(fit: SavedFit) -> str:
    return f"{numbered('flares', fit.index or 0)}.ecsv"


def _likely(fit: SavedFit, column: str) -> np.ndarray:
    if "flares" not in fit.tree.children:
        return np.zeros(0)
    flares = fit.tree["flares"]
    return flares[column].to_numpy()[flares["probability"].to_numpy() > 0.5]


def mark_on_curve(fit: SavedFit, ax: Axes, curve: LightCurve, place: np.ndarray) -> None:
    """Mark the flares on a light curve. ``place`` is where each row is drawn."""
    if (times := _likely(fit, "time")).size:
        at = np.interp(times, curve.time, place)
        ax.plot(at, np.full(at.size, 0.97), "|", transform=ax.get_xaxis_transform(), color=ACCENT, label="Flare")


def count_on_spectrum(fit: SavedFit, ax: Axes, factor: float, daily: bool) -> None:
    """Draw the rate of flares above the completeness limit. ``factor`` takes the data's unit to the figure's."""
    if not (peaks := np.sort(_likely(fit, "peak"))).size:
        return
    attributes = fit.tree["flares"].attrs
    peaks = peaks[peaks >= attributes["complete_above"]]
    fitted = fit.record["parameters"]
    # The spectrum is of the peaks that the clumps would reach if they rose at once.
    peaks = peaks / peak_share(fitted["rise_over_tau"]["q50"] if "rise" in fitted else 0.0)
    per = DAY if daily else fitted["tau"]["q50"]
    rates = np.arange(peaks.size, 0, -1) * per / attributes["watched_s"]
    ax.step(factor * peaks, rates, color=ACCENT, linewidth=0.8, zorder=3.5, label="Listed flares")


def caption(fit: SavedFit) -> str:
    if not _likely(fit, "peak").size:
        return ""
    limit = fit.tree["flares"].attrs["complete_above"]
    return (
        f" Ticks mark the flares in {_file_name(fit)} that are more likely than not. Nine in ten with a peak "
        f"above {limit:.2g} {fit.data.unit} are found."
    )


def flare_files(fit: SavedFit) -> dict[str, str]:
    if "flares" not in fit.tree.children or not isinstance(fit.data, LightCurve):
        return {}
    flares = fit.tree["flares"]
    names = ["time", "peak", "probability"]
    names += [str(name) for name in flares.data_vars if name not in names]
    table = Table(
        {name: flares[name].to_numpy() for name in names}, meta={k: float(v) for k, v in flares.attrs.items()}
    )
    for name in names:
        table[name].unit = flares[name].attrs["units"] or None
    if fit.data.mjd_zero is not None:
        table["mjd"] = fit.data.mjd_zero + flares["time"].to_numpy() / DAY
    table.write(text := io.StringIO(), format="ascii.ecsv")
    return {_file_name(fit): text.getvalue()}
