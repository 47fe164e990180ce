"""Change that is slower than flares can explain: a trend, an outburst or a low state, and long memory."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from sfxt_infer.data.stationarity.red_noise import RedNoise, best_fits, log_p_value
from sfxt_infer.data.stationarity.series import Series
from sfxt_infer.data.statistics.correlation import ranks


class Trend(NamedTuple):
    log_p_value: float


class Spell(NamedTuple):
    log_p_value: float
    start: float
    end: float
    bright: bool


class Memory(NamedTuple):
    log_p_value: float
    lag: float  # the typical time between the visits compared
    correlation: float


def _unevenness(series: Series) -> float:
    """How much more products of neighbours scatter than if all visits were alike. Noisy ones often come together."""
    squares = (series.value - series.value.mean()) ** 2
    return max(1.0, float(np.mean(squares[1:] * squares[:-1]) / squares.mean() ** 2))


def trend(series: Series, longest: float) -> Trend:
    """Return ln of the p-value of so steady a rise or fall, in noise whose memory is at most ``longest``."""
    order = ranks(series.time) / len(series)
    least = best_fits(series, order[:, None], longest)[0]
    # The ends weigh most, and may be the noisier part.
    squares = (series.value - series.value.mean()) ** 2
    inflation = max(1.0, float(np.average(squares, weights=order**2) / squares.mean()))
    return Trend(log_p_value((least[0] - least[1]) / inflation, 1, len(series)))


def _variances_of_sums(series: Series, noise: RedNoise, count: int) -> np.ndarray:
    """Return the variance of each run of ``count`` visits. It errs high, counting all earlier correlation."""
    carried = np.zeros(len(series))
    if noise.share:
        for lag in range(1, min(count, 12)):
            carried[lag:] += np.exp((series.time[:-lag] - series.time[lag:]) / noise.memory)
    total = np.cumsum(np.append(0.0, 1 + 2 * noise.share * carried))
    return (total[count:] - total[:-count]) * (1 - count / len(series))


def spell(series: Series, longest: float) -> Spell:
    """The run of visits that stands out most, among those that last longer than any flare."""
    size = len(series)
    normal = special.ndtri(ranks(np.round(series.value, 9)) / size + 0.5)
    normal = (normal - normal.mean()) / normal.std()
    noise = best_fits(Series(series.time, normal), longest=longest)[1][0]
    total, best = np.cumsum(np.append(0.0, normal)), Spell(0.0, 0.0, 0.0, True)
    # Where errors are large the ranks go further, both ways. The steps between visits show where that is.
    steps = ndimage.uniform_filter1d(np.diff(normal, prepend=normal[1]) ** 2, 41)
    noisiness = np.cumsum(np.append(0.0, steps / steps.mean()))
    counts = np.unique(np.geomspace(3, size / 2, 2 + round(3 * math.log(size / 6))).astype(int))
    for count in counts:
        start, end = series.time[: size - count + 1], series.time[count - 1 :]
        sums = total[count:] - total[:-count]
        scatter = np.maximum((noisiness[count:] - noisiness[:-count]) / count, 1.0)
        z = np.where(end - start > 6 * longest, sums / np.sqrt(scatter * _variances_of_sums(series, noise, count)), 0)
        at = np.abs(z).argmax()
        trials = 2 * counts.size * size / max(1.0, count / 6)
        log_p = float(special.log_ndtr(-abs(z[at]))) + math.log(trials)
        best = min(best, Spell(log_p, float(start[at]), float(end[at]), bool(z[at] > 0)))
    return best


def memory(series: Series, longest: float) -> Memory:
    """Whether noise with a memory beyond ``longest`` fits better than any with less."""
    gain = best_fits(series, longest=longest)[0][0] - best_fits(series)[0][0]
    later = np.searchsorted(series.time, series.time + 2 * longest)
    first = np.flatnonzero(later < len(series))
    lags = series.time[later[first]] - series.time[first]
    if first.size < 6:
        return Memory(0.0, 0.0, 0.0)
    near = first[lags <= 3 * np.median(lags)]
    centred = series.value - series.value.mean()
    pairs = centred[near], centred[later[near]]
    correlation = float(pairs[0] @ pairs[1] / (np.linalg.norm(pairs[0]) * np.linalg.norm(pairs[1]) + 1e-300))
    # Only a positive correlation is fitted, which halves the p-value.
    log_p = log_p_value(gain / _unevenness(series), 2, len(series)) - math.log(2)
    return Memory(log_p, float(np.median(lags)), correlation)
