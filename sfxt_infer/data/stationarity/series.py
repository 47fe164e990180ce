"""A light curve as ranks, averaged over visits. Ranks, because a few flares hold all of the values' variance."""

from dataclasses import dataclass, replace

import numpy as np

from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.statistics.exposures import durations
from sfxt_infer.data.statistics.folding import harmonics

_MOST_VISITS = 12_000


def shares_below(curve: LightCurve) -> np.ndarray:
    """The share of the source's time spent below each row, by Kaplan and Meier's estimate.

    An upper limit takes the middle of the range that it allows. Its mean is then ½ however deep the limit is,
    so a change of sensitivity does not pass for a change in the source.
    """
    limit = curve.noise == Noise.LIMIT
    levels, ties = np.unique(curve.value[~limit], return_counts=True)
    at_or_below = np.searchsorted(np.sort(curve.value), levels, "right")
    below = np.append(np.cumprod((1 - ties / at_or_below)[::-1])[::-1], 1.0)
    index = np.searchsorted(levels, curve.value)
    return (below[index] + np.where(limit, 0.0, below[np.minimum(index + 1, levels.size)])) / 2


def less_fit(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the residuals of a least-squares fit of a constant and the columns."""
    design = np.column_stack([np.ones(values.size), columns])
    return values - design @ np.linalg.lstsq(design.T @ design, design.T @ values, rcond=1e-10)[0]


@dataclass(frozen=True)
class Series:
    """Times in seconds, ascending, each with a value."""

    time: np.ndarray
    value: np.ndarray

    @classmethod
    def of(cls, curve: LightCurve) -> "Series":
        """Return a curve's ranks, less what the exposures explain: a long row takes in more flares, so ranks high."""
        columns = [np.zeros(len(curve))]
        # Where rows were binned by their counts, the exposure is the brightness.
        for size in (durations(curve), curve.area) if np.ptp(curve.weight) == 0 else ():
            known = size > 0
            if known.any() and size[known].max() > 1.5 * size[known].min():
                log = np.log(np.where(known, size / np.median(size[known]), 1.0))
                columns += [log, log**2]
        return cls(curve.time, less_fit(shares_below(curve), np.column_stack(columns)))

    def __len__(self) -> int:
        return self.time.size

    @property
    def span(self) -> float:
        return float(self.time[-1] - self.time[0])

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.time)))

    def visits(self, length: float) -> "Series":
        """Means over runs of rows, cut at gaps and into pieces about ``length`` long, or longer if they are many."""
        opens = np.diff(self.time, prepend=-np.inf) > length
        run = np.cumsum(opens) - 1
        start = self.time[opens]
        extent = self.time[np.roll(opens, -1)] - start + 1e-6 * length
        piece = ((self.time - start[run]) / extent[run] * np.maximum(np.round(extent / length), 1)[run]).astype(int)
        index = np.cumsum(opens | (np.diff(piece, prepend=0) != 0)) - 1
        if index[-1] >= _MOST_VISITS:
            return self.visits(1.5 * length)
        rows = np.bincount(index)
        return Series(np.bincount(index, self.time) / rows, np.bincount(index, self.value) / rows)

    def without(self, period: float, count: int) -> "Series":
        """Return the residuals of a fit of ``count`` harmonics of a period."""
        return replace(self, value=less_fit(self.value, harmonics((self.time - self.time[0]) / period, count)))

    def periodic_share(self, period: float, count: int) -> float:
        """The share of the variance that ``count`` harmonics of a period explain."""
        return float(1 - self.without(period, count).value.var() / self.value.var())
