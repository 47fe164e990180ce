"""A Gaussian-process regression of a log density on the points at which it is known.

What is fitted is the depth below the best point, compressed where it is great. It is the sum of a quadratic, a curve
along each coordinate, and a smooth remainder. Deep points count for less, since only the top is ever drawn from.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

_MOST_POINTS = 640
_KNOTS = np.linspace(-3.5, 3.5, 11)
# Prior standard deviations of the parts, up to a common factor which is fitted.
_LINEAR, _QUADRATIC, _CURVE, _REMAINDER = 4.0, 0.2, 0.5, 4.0
_LENGTH = 2.5
_NOISES = (0.01, 0.04, 0.15, 0.5)
# Depths beyond this are compressed.
_KNEE = 15.0
# The most by which uncertainty raises the estimate, and the power on the density. Both favour the tails.
_OPTIMISM, _POWER = 0.2, 0.85


class Frame(NamedTuple):
    """Coordinates in which the density is about a standard normal."""

    centre: np.ndarray
    factor: np.ndarray

    def whitened(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) @ np.linalg.inv(self.factor).T


def _compressed(depth: np.ndarray) -> np.ndarray:
    return _KNEE * np.log1p(depth / _KNEE)


class _Features(NamedTuple):
    """Points, as the regression sees them."""

    whitened: np.ndarray
    features: np.ndarray

    @classmethod
    def of(cls, frame: Frame, points: np.ndarray) -> "_Features":
        u = frame.whitened(points)
        first, second = np.triu_indices(u.shape[1])
        own = (points - frame.centre) / np.linalg.norm(frame.factor, axis=1)
        curves = np.tanh((1.4 * (own[:, :, None] - _KNOTS)).astype(np.float32)).reshape(len(u), -1)
        parts = np.full((len(u), 1), 10.0), _LINEAR * u, _QUADRATIC * u[:, first] * u[:, second], _CURVE * curves
        return cls(u, np.hstack(parts))

    @property
    def expected(self) -> np.ndarray:
        """The prior mean: that of a Gaussian rather wider than the frame."""
        return _compressed(np.sum(self.whitened**2, 1) / 4)

    def covariance(self, other: "_Features") -> np.ndarray:
        """Return the covariance. The remainder's is rational, to spare an exponential, and lengthens with dimension."""
        u, v = self.whitened, other.whitened
        scale = 1 / (2 * _LENGTH**2 * u.shape[1])
        left = np.column_stack([-2 * scale * u, scale * np.sum(u**2, 1) + 1, np.ones(len(u))])
        base = left @ np.column_stack([v, np.ones(len(v)), scale * np.sum(v**2, 1)]).T
        return _REMAINDER**2 / (base * base) + self.features @ other.features.T


class Surrogate(NamedTuple):
    frame: Frame
    training: _Features
    weights: np.ndarray  # of each training point
    whitener: np.ndarray  # the inverse Cholesky factor of their covariance
    variance: float  # the common factor on that covariance
    ceiling: float  # a little above the highest ratio seen of the density to a standard normal

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The log density less its top, raised in the tails: too few draws there would cost more than too many."""
        depth, variance = np.hstack([self._at(points[at : at + 256]) for at in range(0, len(points), 256)])
        # Where little is known, the regression may run away. So great variance counts as depth, and the prior caps it.
        depth += 2 * np.clip(np.sqrt(variance) - 0.7, 0.0, 2.0) - np.minimum(variance / 2, _OPTIMISM)
        depth = np.clip(depth, 1.5 * np.sqrt(variance) - 2.0, 300.0)
        return _POWER * np.minimum(-_KNEE * np.expm1(depth / _KNEE), self.ceiling - np.sum(points**2, 1) / 2)

    def _at(self, points: np.ndarray) -> np.ndarray:
        """The mean and the variance of the compressed depth."""
        place = _Features.of(self.frame, points)
        covariance = place.covariance(self.training)
        known = np.sum(linalg.blas.dtrmm(1.0, self.whitener, covariance.T, lower=True) ** 2, 0)
        variance = np.maximum(_REMAINDER**2 + np.sum(place.features**2, 1) - known, 0.0)
        return np.array([place.expected + covariance @ self.weights, self.variance * variance])

    @classmethod
    def fit(cls, frame: Frame, points: np.ndarray, values: np.ndarray) -> "Surrogate":
        depth = values.max() - values
        reach = max(16.0 + points.shape[1], np.sort(depth)[4 * points.shape[1]])
        # A point far down may lie over a cliff. If it is close by, it shows at least that the density has ended.
        useful = np.flatnonzero((depth <= reach) | (np.sum(frame.whitened(points) ** 2, 1) < 2 * reach))
        # If there are too many, each layer of depth keeps an equal share, so that neither top nor tails are starved.
        layer = np.minimum(depth[useful] / (1 + points.shape[1] / 5), 5).astype(int)
        crowding = np.random.default_rng(0).random(useful.size) * np.bincount(layer)[layer]
        used = useful[np.argsort(crowding)[:_MOST_POINTS]]
        training, depth = _Features.of(frame, points[used]), np.minimum(depth[used], 2 * reach)
        wanted, covariance = _compressed(depth) - training.expected, training.covariance(training)
        slack = 0.015 * np.minimum(depth / (2.5 + points.shape[1] / 2), 7.0) ** 3
        best = None
        # The density may be rough. The noise that stands for that is chosen by the marginal likelihood.
        for noise in _NOISES:
            root = linalg.cholesky(covariance + np.diag((noise + slack) ** 2), lower=True, check_finite=False)
            weights = linalg.cho_solve((root, True), wanted, check_finite=False)
            variance = weights @ wanted / used.size
            cost = used.size * np.log(variance) / 2 + np.log(np.diag(root)).sum()
            if best and cost > best[0]:
                break
            best = cost, root, weights, variance
        assert best
        _, root, weights, variance = best
        ceiling = np.max(values + np.sum(points**2, 1) / 2) - values.max() + 2.0
        return cls(frame, training, weights, linalg.lapack.dtrtri(root, lower=True)[0], variance, ceiling)
