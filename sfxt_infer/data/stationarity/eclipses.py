"""Eclipses: the faintest rows keep to one stretch of phase, where the source is nearly gone and the edges are sharp."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.stationarity.periods import Band, peaks
from sfxt_infer.data.stationarity.series import Series, less_fit, shares_below
from sfxt_infer.data.statistics.folding import harmonics

_BINS = 200
# In bins. A star that fills its Roche lobe hides a neutron star for under a third of the orbit.
_WIDTHS = np.unique(np.geomspace(4, 70, 24).round().astype(int))
_FAINT_SHARES = (0.06, 0.12, 0.25, 0.5)
_DEEPEST_DIP = 0.35  # of the level on either side


class Eclipse(NamedTuple):
    """In seconds, on the light curve's clock."""

    period: float
    middle: float
    duration: float
    depth: float  # the level inside over that on either side


def _window_sums(phase: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
    """Return (widths, first bins) of the sum of the values in each stretch of phase, or of their number."""
    binned = np.bincount((phase * _BINS).astype(int) % _BINS, values, _BINS)
    total = np.cumsum(np.concatenate([[0], binned, binned]))
    return total[np.arange(_BINS) + _WIDTHS[:, None]] - total[:_BINS]


def _faint_sets(series: Series) -> list[np.ndarray]:
    levels = np.unique(np.quantile(series.value, _FAINT_SHARES, method="lower"))
    return [faint for level in levels if 3 <= (faint := series.value <= level + 1e-9).sum() <= 0.8 * len(series)]


def _crowding(series: Series, faint: np.ndarray, period: float) -> float:
    """−ln of the probability that the faint visits crowd so closely into one stretch of phase, chosen beforehand."""
    phase = (series.time - series.time[0]) / period % 1
    rows, hits, size, total = _window_sums(phase), _window_sums(phase, faint), len(series), faint.sum()
    cells = (hits, rows - hits, total - hits, size - rows - total + hits)
    margins = (rows, size - rows, total, size - total)
    information = sum(special.xlogy(n, n) for n in cells) - sum(special.xlogy(n, n) for n in margins)
    # Noisy rows crowd among the faintest too, but as often among the brightest, so the whole stretch must be dark.
    dark = _window_sums(phase, series.value - series.value.mean()) < -0.7 * series.value.std() * rows
    information = np.where(dark & (hits * size > rows * total), information + size * math.log(size), 0.0)
    # Faint visits in a row may be one spell, so they count for less. Long spells are commoner than in a Markov
    # chain, so its factor is raised to a power.
    again = (faint[1:] & faint[:-1]).sum() / total
    correlation = max((again - total / size) / (1 - total / size), 0.0)
    return float(information.max() * ((1 - correlation) / (1 + correlation)) ** (1 + correlation))


def log_p_value_of_crowding(series: Series, period: float) -> float:
    """Return ln p of the faint visits' crowding in phase, allowing for about 150 independent trials."""
    return min(math.log(150) - max((_crowding(series, faint, period) for faint in _faint_sets(series)), default=0), 0)


def most_crowded(series: Series, band: Band) -> tuple[float, float]:
    """The period at which faint visits crowd most, and ln of the p-value of that anywhere in the band.

    A short eclipse has little power in any one harmonic, so the search for waves may miss it.
    """
    best = (0.0, math.nan)
    for faint in _faint_sets(series):
        rate, sums = band.transform(faint - faint.mean())
        starts = [period * multiple for period in peaks(rate, np.abs(sums), 4) for multiple in (1, 2, 3)]
        for start in (period for period in starts if period * band.low <= 1):
            for period in 1 / (1 / start + np.array([-0.06, 0.0, 0.06]) / series.span):
                best = max(best, (_crowding(series, faint, period), float(period)))
    return best[1], min(math.log(150) + band.log_trials(8.0) - best[0], 0.0)


def _darkest(time: np.ndarray, value: np.ndarray, period: float) -> tuple[float, float, float]:
    """The variance that the best dark stretch explains, and its middle and width in phase."""
    phase = time / period % 1
    rows, sums = _window_sums(phase), _window_sums(phase, value - value.mean())
    explained = np.minimum(sums, 0) ** 2 / np.maximum(rows * (1 - rows / time.size), 0.5)
    width, first = np.unravel_index(explained.argmax(), explained.shape)
    return float(explained.max()), (first + _WIDTHS[width] / 2) / _BINS, _WIDTHS[width] / _BINS


def _misfit(value: np.ndarray, *columns: np.ndarray) -> float:
    return float(np.sum(less_fit(value, np.column_stack(columns)) ** 2))


def _is_notch(value: np.ndarray, offset: np.ndarray, width: float) -> bool:
    """Whether a notch fits clearly better than one more harmonic. Long rows and the donor's wind slope its sides."""
    waves = harmonics(offset, 2)
    notches = [np.clip((width / 2 - np.abs(offset)) / (slope * width) + 0.5, 0, 1) for slope in (0.01, 0.25, 0.5)]
    return any(
        min(_misfit(value, waves[:, :held], notch) for notch in notches)
        < _misfit(value, waves[:, : held + 2]) * math.exp(-10 / value.size)
        for held in (0, 2)
    )


def eclipse_at(curve: LightCurve, period: float, exact: bool) -> Eclipse | None:
    """Return the eclipse, or None if the modulation is not one. A period that is not ``exact`` is tuned."""
    centre, value = float(np.median(curve.time)), shares_below(curve)
    time = curve.time - centre
    if not exact:
        periods = 1 / (1 / period + np.linspace(-0.15, 0.15, 31) / np.ptp(time))
        fits = np.array([_darkest(time, value, each)[0] for each in periods])
        period = float(np.median(periods[fits >= 0.98 * fits.max()]))
    _, middle, width = _darkest(time, value, period)
    offset = (time / period - middle + 0.5) % 1 - 0.5
    inside = np.abs(offset) <= width / 2
    sides = [(side * offset > width / 2) & (side * offset < width / 2 + max(width / 2, 0.1)) for side in (-1, 1)]
    cycles = np.unique(np.round(time[inside] / period - middle)).size
    if inside.sum() < 4 or cycles < 2 or not (sides[0] | sides[1]).any():
        return None

    level = np.where(curve.noise == Noise.LIMIT, 0.0, curve.value)
    level = np.clip(level, *np.quantile(level, [0.02, 0.9]))
    core = np.abs(offset) <= np.median(np.abs(offset[inside]))
    beside = min(level[side].mean() for side in sides if side.any())
    if not (beside > 0 and level[core].mean() < _DEEPEST_DIP * beside):
        return None
    # The rows of one visit share their flares, so a few faint visits would pass for many faint rows.
    visits = Series(time, value).visits(period / 100)
    if not _is_notch(visits.value, (visits.time / period - middle + 0.5) % 1 - 0.5, width):
        return None
    # Each edge lies somewhere between two rows. Taking the outer one leaves no eclipsed row in the fit.
    start, end = offset[offset < -width / 2], offset[offset > width / 2]
    first = max(start.max(initial=-0.5), offset[inside].min() - 0.03)
    last = min(end.min(initial=0.5), offset[inside].max() + 0.03)
    depth = max(float(level[core].mean() / beside), 0.0)
    return Eclipse(period, float(centre + (middle + (first + last) / 2) * period), float(last - first) * period, depth)
