"""Bins in which to show data as they were recorded, noise and all."""

import math

import numpy as np

from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.statistics.noise import censoring_level, noise_level


def _floor(curve: LightCurve) -> float:
    """Return the level below which values share one bin with zeros, negative values and most upper limits."""
    limits, measured = censoring_level(curve)[curve.noise == Noise.LIMIT], curve.noise != Noise.LIMIT
    values = curve.value[measured]
    resolution = np.where(curve.noise == Noise.POISSON, 0.5 / curve.area, noise_level(curve))[measured]
    faint = values <= np.median(values)
    floor = max(float(np.median(resolution[faint])), values[values > 0].min() * (1 - 1e-9))
    return min(max(floor, np.quantile(limits, 0.9) * (1 + 1e-9) if limits.size else 0.0), values.max() * (1 - 1e-3))


def shown_values(curve: LightCurve) -> np.ndarray:
    """Return the values to bin, from 0 up. NaN marks a limit too shallow to be placed in a bin."""
    limit = curve.noise == Noise.LIMIT
    return np.where(limit, np.where(censoring_level(curve) < _floor(curve), 0.0, np.nan), np.maximum(curve.value, 0.0))


def display_edges(curve: LightCurve) -> np.ndarray:
    """Return the edges of the bins: 0, then even steps in the logarithm, then infinity."""
    top = curve.value[curve.noise != Noise.LIMIT].max() * (1 + 1e-9)
    edges = np.geomspace(_floor(curve), top, 1 + int(np.clip(2.4 * math.cbrt(len(curve)), 6, 30)))
    if np.all(curve.noise == Noise.POISSON) and np.ptp(curve.area) < 0.05 * curve.area.min():
        # Edges between whole counts, or some bins would catch more possible values than others.
        area, background = curve.area.mean(), np.nan_to_num(curve.background).mean()
        whole = np.append(np.floor(edges[:-1] * area + background - 0.5 + 1e-6), np.round(top * area + background))
        edges = (np.unique(whole) + 0.5 - background) / area
    return np.concatenate([[0.0], edges[edges > 0], [np.inf]])


def drawn_edges(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return edges for a logarithmic axis, on which the open bins have the usual width."""
    closed = (low > 0) & np.isfinite(high)
    step = np.median(high[closed] / low[closed]) if closed.any() else 3.0
    right = np.where(np.isfinite(high), high, np.where(low > 0, low, 1) * step)
    return np.where(low > 0, low, right / step), right
