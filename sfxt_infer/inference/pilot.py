"""A least-squares fit of periodic components to a folded light curve, to choose them and to start the real fit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.stationarity.red_noise import best_fits
from sfxt_infer.data.stationarity.series import Series
from sfxt_infer.data.statistics.folding import absolute_times, log_levels, residual_levels, spans
from sfxt_infer.model import standard_normal
from sfxt_infer.model.components import modulation
from sfxt_infer.model.components.base import Pilot, Setup

_BINS, _STEP = 120, 1e-4


class Folded(NamedTuple):
    """Means over bins of phase."""

    time: np.ndarray  # within the first orbit after phase 0
    length: np.ndarray
    level: np.ndarray  # asinh(value/knee)
    whitening: np.ndarray  # makes the levels' errors independent, and of unit variance

    @classmethod
    def of(cls, curve: LightCurve, period: float, epoch: float) -> "Folded":
        """Fold a curve by generalised least squares, since slow changes are noise mostly for the low harmonics."""
        since = (absolute_times(curve) - epoch) % period
        index = np.unique((since / period * _BINS).astype(int), return_inverse=True)[1]
        left, bins = residual_levels(curve, period), np.eye(index.max() + 1)[index]
        weighted = best_fits(Series(curve.time, left))[1][0].solve(curve.time, bins)[0]
        precision = weighted.T @ bins
        level = np.linalg.solve(precision, weighted.T @ log_levels(curve))
        time, length = (np.bincount(index, each) / np.bincount(index) for each in (since, spans(curve)))
        return cls(epoch + time, length, level, np.linalg.cholesky(precision) / (left.std() + 1e-3))

    def faintest_phase(self, period: float, epoch: float) -> float:
        phase = (self.time - epoch) / period
        weights = np.exp(8 * np.cos(2 * np.pi * (phase[:, None] - phase))) * np.sum(self.whitening**2, 1)
        return float(phase[np.argmin(weights @ self.level / weights.sum(1))])

    def fit(self, setups: Sequence[Setup], guess: Mapping[str, float]) -> Pilot:
        """Fit some components at a fixed period. The evidence is Laplace's, up to a constant."""
        priors = {name: prior for setup in setups for name, prior in setup.priors.items() if name != "period"}
        free = [name for name, prior in priors.items() if not prior.fixed]
        start = {name: place[0] for setup in setups for name, place in setup.start.items()}
        start |= {name: special.ndtri(standard_normal.cdf(priors[name], guess[name])) for name in free if name in guess}

        def values_at(z: np.ndarray) -> dict[str, np.ndarray]:
            columns = dict(zip(free, z.T[1:, :, None], strict=True))
            return {name: standard_normal.value_at(prior, columns.get(name, 0.0)) for name, prior in priors.items()}

        def residuals(z: np.ndarray) -> np.ndarray:
            """Return the whitened residuals for each row of ``z``: the mean level, then the parameters' z-scores."""
            effect = modulation([setup.name for setup in setups], values_at(z), self.time, self.length)
            model = np.arcsinh(np.exp(np.minimum(z[:, :1] + sum(effect), 50.0)))
            return np.hstack([(model - self.level) @ self.whitening, z[:, 1:]])

        def jacobian(z: np.ndarray) -> np.ndarray:
            both = residuals(z + _STEP * np.eye(z.size + 1, z.size, -1))
            return (both[1:] - both[0]).T / _STEP

        mean = np.log(np.sinh(max(np.median(self.level), 0.01)))
        first = np.clip([mean, *(start.get(name, 0.0) for name in free)], -4, [50] + [4] * len(free))
        best = optimize.least_squares(lambda x: residuals(x[None])[0], first, jacobian, ftol=1e-4, max_nfev=60)
        precision = best.jac.T @ best.jac + 1e-9 * np.eye(first.size)
        widths = np.sqrt(np.diag(np.linalg.inv(precision)))
        about = values_at(best.x + np.outer([0, 1], widths))
        return Pilot(
            float(-best.cost - np.linalg.slogdet(precision)[1] / 2),
            {name: float(about[name][0, 0]) for name in free},
            {name: float(np.ptp(about[name])) for name in free},
            {name: (float(best.x[at]), float(widths[at])) for at, name in enumerate(free, 1)},
        )
