"""Simple statistics of a data set of either kind."""

import dataclasses
from typing import NamedTuple, TypeGuard

import numpy as np

from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.reading import Reading
from sfxt_infer.data.statistics.noise import noise_level

Data = Histogram | LightCurve


class Extent(NamedTuple):
    """Levels in the data's unit, all positive and finite."""

    lowest_edge: float  # the faintest level that the data can tell from nothing
    faintest: float  # detection
    centre: float
    brightest: float


def with_reading(data: Data, reading: Reading) -> Data:
    return data.replace(reading=reading) if isinstance(data, Histogram) else dataclasses.replace(data, reading=reading)


def sample_size(data: Data) -> float:
    return float(data.counts.sum() if isinstance(data, Histogram) else data.value.size)


def is_timed(data: Data) -> TypeGuard[LightCurve]:
    return isinstance(data, LightCurve) and data.has_times


def is_noiseless(curve: LightCurve) -> bool:
    return bool(np.isin(curve.noise, (Noise.EXACT, Noise.LIMIT)).all())


def lacks_background(data: Data) -> bool:
    """Whether some rows hold counts whose background the file does not give."""
    return isinstance(data, LightCurve) and bool(np.any((data.noise == Noise.POISSON) & np.isnan(data.background)))


def extent(data: Data) -> Extent:
    if isinstance(data, Histogram):
        lowest = float(data.low[0] or data.high[0])
        low = np.maximum(data.low, lowest)
        high = np.where(np.isfinite(data.high), data.high, low)
        middle = np.searchsorted(np.cumsum(data.counts), data.counts.sum() / 2)
        occupied = data.counts > 0
        faintest = low[np.argmax(occupied & (data.low > 0))]
        return Extent(lowest, faintest, float(np.sqrt(low[middle]) * np.sqrt(high[middle])), high[occupied][-1])
    measured = data.noise != Noise.LIMIT
    noise = noise_level(data)[measured]
    values = data.value[measured]
    lowest = max(float(np.min(values, where=values > 0, initial=np.abs(values).max())), float(np.quantile(noise, 0.05)))
    # A large value with a large error says nothing of how bright the source has been.
    brightest = max(lowest, float(np.max(values, where=values > 3 * noise, initial=0.0)) or float(values.max()))
    return Extent(lowest, lowest, max(lowest, float(np.median(values))), brightest)
