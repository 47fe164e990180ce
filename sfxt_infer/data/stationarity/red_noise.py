"""The noise against which a signal is judged: white noise, plus a part that is forgotten exponentially.

A textbook false-alarm rate assumes white noise, and finds a period in any source that has a memory. Here the
memory and its share of the variance are fitted, both with the signal and without it.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from sfxt_infer.data.stationarity.series import Series

_SHARES = (0.08, 0.3, 0.65, 0.92, 0.995)


class RedNoise(NamedTuple):
    """The covariance C = (1 − share) I + share K, with K_ij = exp(−|t_i − t_j|/memory)."""

    memory: float
    share: float

    def solve(self, time: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, float]:
        """C⁻¹ times the columns, and ln det C. K⁻¹ is tridiagonal, and so is K⁻¹C."""
        if not self.share:
            return columns, 0.0
        kept = np.exp(-np.maximum(np.diff(time) / self.memory, 1e-7).clip(max=40))
        fresh = 1 - kept**2
        white = 1 - self.share
        diagonal = np.append(1.0, 1 / fresh) + np.append(kept**2 / fresh, 0.0)
        pivots, lower, _ = lapack.dpttrf(self.share + white * diagonal, -white * kept / fresh)
        solved = lapack.dpttrs(pivots, lower, columns)[0]
        return (columns - self.share * solved) / white, float(np.log(fresh).sum() + np.log(pivots).sum())


def _candidates(series: Series, longest: float) -> Iterator[RedNoise]:
    yield RedNoise(0.0, 0.0)
    if not series.span:
        return
    shortest = float(np.quantile(np.diff(np.unique(series.time)), 0.1)) / 2
    longest = min(longest, series.span)
    if longest > shortest / 3:
        count = 1 + math.ceil(max(math.log(longest / shortest), 0.0))
        for memory in np.geomspace(longest, shortest, min(count, 10)):
            yield from (RedNoise(float(memory), share) for share in _SHARES)


def _neighbours(noise: RedNoise, step: float, longest: float) -> Iterator[RedNoise]:
    for longer, larger in itertools.product((1 / step, 1.0, step), repeat=2) if noise.share else ():
        odds = noise.share / (1 - noise.share) * larger**2
        yield RedNoise(min(noise.memory * longer, longest), odds / (1 + odds))


def deviances(series: Series, columns: np.ndarray, noise: RedNoise) -> np.ndarray:
    """−2 ln L with a constant and the first 0, 1, 2… of the columns fitted, and the variance too."""
    size = len(series)
    stacked = np.vstack([np.ones(size), columns.T, series.value]).T
    solved, log_determinant = noise.solve(series.time, stacked)
    # The ridge lets a column be one that the sampling cannot tell from the others.
    factor = np.linalg.cholesky(stacked.T @ solved + 1e-7 * size * np.eye(stacked.shape[1]))
    left = np.cumsum(factor[-1, ::-1] ** 2)[::-1][1:]
    return size * np.log(left) + log_determinant


def best_fits(
    series: Series, columns: np.ndarray | None = None, longest: float = math.inf
) -> tuple[np.ndarray, list[RedNoise]]:
    """The least of each of ``deviances`` over noise with a memory up to ``longest``, and the noise that gives it."""
    columns = np.empty((len(series), 0)) if columns is None else columns
    fits = {noise: deviances(series, columns, noise) for noise in _candidates(series, longest)}
    # On a coarse grid alone, the columns would gain by making up for the noise's misfit.
    for step in (1.6, 1.25, 1.12):
        for best in {min(fits, key=lambda noise: fits[noise][end]) for end in (0, -1)}:
            for noise in _neighbours(best, step, longest):
                if noise not in fits:
                    fits[noise] = deviances(series, columns, noise)
    noises, table = list(fits), np.array(list(fits.values()))
    return table.min(0), [noises[index] for index in table.argmin(0)]


def log_p_value(gain: float, added: int, size: int, fitted: int = 0) -> float:
    """ln of the probability that ``added`` useless columns, after ``fitted`` others, lower the deviance by ``gain``.

    It is the F test, with two more degrees of freedom spent on the noise.
    """
    free, gain = size - added - fitted - 3, max(gain, 0.0)
    if free < 1:
        return 0.0
    p_value = special.betainc(free / 2, added / 2, math.exp(-gain / size))
    # Past the smallest number, only the order of the p-values matters.
    return math.log(p_value) if p_value > 1e-300 else min(-690.0, (added * math.log(gain) - gain * free / size) / 2)
