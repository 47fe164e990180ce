"""How many independent samples a correlated light curve is worth."""

import numpy as np
from scipy import fft, stats

from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.light_curve import LightCurve, Noise


def ranks(values: np.ndarray) -> np.ndarray:
    """Ranks about their mean, with ties shared. Heavy tails make the values' own correlation useless."""
    return stats.rankdata(values) - (values.size + 1) / 2


def curve_ranks(curve: LightCurve) -> np.ndarray:
    return ranks(np.where(curve.noise == Noise.LIMIT, -np.inf, curve.value))


def autocorrelation(centred: np.ndarray) -> np.ndarray:
    """Return the autocorrelation r_k at each lag of k rows.

    Lags count rows, not time. A pair that spans a gap then adds only what correlation it really has, so
    one sum serves a stare, snapshots and irregular monitoring, and sees correlation between snapshots.
    """
    size = fft.next_fast_len(2 * centred.size)
    products = fft.irfft(np.abs(fft.rfft(centred, size)) ** 2, size)[: centred.size]
    return products / products[0] if products[0] > 0 else np.eye(1, centred.size)[0]


def correlated_pairs(correlation: np.ndarray) -> np.ndarray:
    """Return the sums r_2m + r_2m+1, cut and made to fall as in Geyer's initial monotone sequence."""
    pairs = correlation[: correlation.size // 2 * 2].reshape(-1, 2).sum(1)
    return np.minimum.accumulate(pairs[: np.argmax(np.append(pairs, 0.0) <= 0)])


def shared_background(curve: LightCurve) -> float:
    """What the error of a pooled background, which all the rows share, adds to the variance of their mean level.

    It is a fraction of the variance that independent rows give, which is judged from the fainter half of them.
    """
    if not (rows := curve.background_mean > 0).any():
        return 0.0
    mean, own, area = curve.background_mean[rows], curve.background_variance[rows], curve.area[rows]
    faint, middle = np.quantile((curve.counts[rows] - mean) / area, [0.16, 0.5])
    variance = np.maximum((area * (middle - faint)) ** 2, mean + own + area * max(middle, 0.0))
    return max(0.0, float(np.sum((np.nan_to_num(curve.background_scale[rows]) * mean - own) / variance)) / len(curve))


def effective_size(curve: Histogram | LightCurve, independent: bool) -> float:
    """Return N/max(1, 1 + 2 Σ r_k) on the ranks, times the loss from unequal weights. A histogram states its own."""
    if isinstance(curve, Histogram):
        return float(curve.n_eff or curve.counts.sum())
    size = float(curve.weight.sum() ** 2 / np.sum(curve.weight**2))
    if independent:
        return size
    pairs = correlated_pairs(autocorrelation(curve_ranks(curve)))
    inflation = 2 * pairs.sum() - 1
    if inflation > 1:
        # Removing the sample's own mean takes about inflation/N from each of the lags summed.
        inflation /= max(0.5, 1 - (4 * pairs.size - 2) / curve.value.size)
    return max(1.0, float(size / (max(1.0, inflation) + shared_background(curve))))


def weights_within_visits(time: np.ndarray, values: np.ndarray, memory: float) -> np.ndarray:
    """Return the share of an independent sample that each row is worth, counting correlation within ``memory`` alone.

    Close rows differ less than those just beyond that time do. The shortfall at each lag is their correlation.
    """
    rank, beyond = ranks(values), np.searchsorted(time, time + memory)
    first = np.flatnonzero(beyond < time.size)
    unlike = np.mean((rank[beyond[first]] - rank[first]) ** 2) if first.size >= 10 else 2 * rank.var()
    inflation = np.ones(time.size)
    for lag in range(1, int(np.max(beyond - np.arange(time.size)))):
        close = np.flatnonzero(time[lag:] - time[:-lag] < memory)
        correlation = 1 - np.mean((rank[close + lag] - rank[close]) ** 2) / (unlike + 1e-300)
        if correlation <= 0:
            break
        inflation[close] += correlation
        inflation[close + lag] += correlation
    return 1 / inflation


def between_neighbours(time: np.ndarray, values: np.ndarray, least_gap: float) -> tuple[float, int]:
    """Return the correlation of successive rows that are over ``least_gap`` apart, and the number of such pairs."""
    first = np.flatnonzero(np.diff(time) > least_gap)
    return float(np.corrcoef(values[first], values[first + 1])[0, 1]) if first.size >= 10 else 0.0, first.size
