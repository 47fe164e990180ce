"""Measurements of one source, a row each, with what is known of their noise."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from sfxt_infer.observations.reading import Reading


class Noise(IntEnum):
    """How a row relates to the source's true value x."""

    EXACT = 0  # value = x
    POISSON = 1  # counts ~ Poisson(area·x + background)
    GAUSSIAN = 2  # value ~ Normal(x, error)
    LIMIT = 3  # x < value, and nothing more is known


@dataclass(frozen=True, eq=False)
class LightCurve:
    """Used rows only, in time order. Every array has one entry a row, NaN where it is not known."""

    value: np.ndarray  # in `unit`, net of any known background
    time: np.ndarray  # bin centre, s
    width: np.ndarray  # from the bin's start to its end, s
    exposure: np.ndarray  # live time within the bin, s
    error: np.ndarray  # in `unit`
    counts: np.ndarray  # whole, background included
    area: np.ndarray  # expected counts for one `unit` of value
    background: np.ndarray  # expected background counts
    noise: np.ndarray  # Noise codes
    limit: np.ndarray  # the file calls the row an upper limit; its noise may still be POISSON
    weight: np.ndarray  # mean 1
    unit: str = "ct/s"
    mjd_zero: float | None = None  # the MJD at which time is 0
    threshold: float | None = None  # rows were recorded only where value reached this
    daily_means: bool = False  # each row averages scattered pointings
    reading: Reading = field(default_factory=Reading)
