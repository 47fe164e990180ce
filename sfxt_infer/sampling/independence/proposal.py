"""Independent draws from a surrogate, by rejection from a mixture of Student's t laws.

The density drawn from is the surrogate's, held between two multiples of the mixture's. The upper one makes rejection
exact. The lower one keeps the mixture's heavy tails, whatever the surrogate says of places that it has not seen.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from sfxt_infer.sampling.independence.surrogate import Surrogate

_FREEDOM = 7.0
_COMPONENTS, _ITERATIONS = 7, 10
# One more component covers all the others, this many times wider, with this share of the weight.
_COVER_WIDTH, _COVER_SHARE = 1.7, 0.1
_FLOOR, _CEILING = 0.12, 6.0
_CLOUD, _MOST_FITS = 1500, 3


def log_sum(terms: np.ndarray) -> np.ndarray:
    """ln Σ exp over the first axis. SciPy's is several times slower."""
    top = terms.max(0)
    return top + np.log(np.exp(terms - top).sum(0))


class Mixture(NamedTuple):
    """A heavy-tailed envelope that can follow a curved ridge, or several modes."""

    weights: np.ndarray
    centres: np.ndarray
    factors: np.ndarray  # Cholesky factors of the scale matrices. The last component spans the whole

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        spread = rng.normal(size=(count, self.centres.shape[1]))
        spread /= np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        parts = np.split(spread, np.cumsum(rng.multinomial(count, self.weights))[:-1])
        points = [centre + part @ factor.T for part, centre, factor in zip(parts, *self[1:], strict=True)]
        return np.concatenate(points)[rng.permutation(count)]

    def _distances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return squared distances by component and point, and ln of each component's weight over its volume."""
        inverse = np.linalg.inv(self.factors)
        offsets = inverse @ points.T - inverse @ self.centres[:, :, None]
        heights = np.log(self.weights) + np.log(np.diagonal(inverse, 0, 1, 2)).sum(1)
        return np.einsum("kdn,kdn->kn", offsets, offsets), heights[:, None]

    def log_density(self, points: np.ndarray) -> np.ndarray:
        (squares, heights), half = self._distances(points), points.shape[1] / 2
        constant = np.log(special.poch(_FREEDOM / 2, half)) - half * np.log(_FREEDOM * np.pi)
        return constant + log_sum(heights - (_FREEDOM / 2 + half) * np.log(1 + squares / _FREEDOM))

    @property
    def span(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean of what it was fitted to, and a Cholesky factor of the covariance."""
        return self.centres[-1], self.factors[-1] / _COVER_WIDTH

    def covering(self, points: np.ndarray) -> "Mixture":
        """Return the mixture with one more component, about these points."""
        whole = self.span[1]
        factor = np.linalg.cholesky(np.cov(points.T) + 0.05 * whole @ whole.T)
        weights, centres = np.append(0.25, 0.75 * self.weights), np.vstack([points.mean(0), self.centres])
        return Mixture(weights, centres, np.concatenate([[factor], self.factors]))

    @classmethod
    def around(cls, centre: np.ndarray, factor: np.ndarray) -> "Mixture":
        shares = np.array([1 - _COVER_SHARE, _COVER_SHARE])
        return cls(shares, np.array([centre, centre]), np.array([0.9 * factor, _COVER_WIDTH * factor]))

    @classmethod
    def fit(cls, rng: np.random.Generator, points: np.ndarray, weights: np.ndarray) -> "Mixture":
        """By expectation–maximisation of Gaussians. ``weights`` sum to 1."""
        size, effective = points.shape[1], 1 / np.sum(weights**2)
        kept = weights > 0.01 / len(points)
        points, weights = points[kept], weights[kept] / weights[kept].sum()
        centre, covariance = weights @ points, np.cov(points.T, aweights=weights)
        factor = np.linalg.cholesky(covariance)
        count = int(np.clip(effective / (8 * size), 1, _COMPONENTS))
        # Seeds lean towards light points, so that a tail or a lesser mode gets a component.
        seeds = rng.choice(len(points), count, replace=False, p=np.sqrt(weights) / np.sqrt(weights).sum())
        points = points - centre
        mixture = cls(np.full(count, 1 / count), points[seeds], np.tile(factor, (count, 1, 1)))
        products = (points[:, :, None] * points[:, None, :]).reshape(len(points), -1)
        for _ in range(_ITERATIONS):
            squares, heights = mixture._distances(points)
            shares = np.exp(heights - squares / 2 - log_sum(heights - squares / 2)) * weights
            mass = shares.sum(1) + 1e-12
            centres = shares @ points / mass[:, None]
            own = (shares @ products).reshape(count, size, size) / mass[:, None, None]
            own -= centres[:, :, None] * centres[:, None, :]
            # A component of few points borrows the shape of the whole.
            trust = (mass * effective / (mass * effective + size))[:, None, None]
            factors = np.linalg.cholesky(trust * own + (1 - trust) * covariance / 2)
            mixture = cls(mass / mass.sum(), centres, factors)
        shares = (1 - _COVER_SHARE) * (mixture.weights + 0.02) / (1 + 0.02 * count)
        return cls(
            np.append(shares, _COVER_SHARE),
            np.vstack([mixture.centres + centre, centre]),
            np.concatenate([mixture.factors, [_COVER_WIDTH * factor]]),
        )


def efficiency(log_weights: np.ndarray) -> float:
    """The effective share of a weighted sample."""
    return float(1 / np.sum(special.softmax(log_weights) ** 2) / log_weights.size)


class Proposal(NamedTuple):
    mixture: Mixture
    surrogate: Surrogate
    log_mass: float  # of the surrogate
    log_norm: float  # of the bounded density, over that

    @classmethod
    def fit(cls, rng: np.random.Generator, surrogate: Surrogate, mixture: Mixture) -> "Proposal":
        """Move the mixture onto the surrogate, in steps short enough for a weighted cloud to guide."""
        for step in range(_MOST_FITS + 1):
            cloud = mixture.draw(rng, _CLOUD)
            log_weights = surrogate(cloud) - mixture.log_density(cloud)
            if step == _MOST_FITS or (step and efficiency(log_weights) > 0.3):
                break
            capped = np.minimum(log_weights, np.sort(log_weights)[-10])
            while efficiency(capped) < 0.06:
                capped *= 0.8
            mixture = Mixture.fit(rng, cloud, special.softmax(capped))
        log_mass = float(log_sum(np.minimum(log_weights, np.sort(log_weights)[-10])) - np.log(_CLOUD))
        return cls(mixture, surrogate, log_mass, np.log(_bounded(log_weights - log_mass).mean()))

    def _parts(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mixture's log density, and the factor on its density."""
        base = self.mixture.log_density(points)
        return base, _bounded(self.surrogate(points) - base - self.log_mass)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Return the log density at some points. Its constant is good to about 0.03."""
        base, ratio = self._parts(points)
        return base + np.log(ratio) - self.log_norm

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        points = np.zeros((0, self.mixture.centres.shape[1]))
        while (short := count - len(points)) > 0:
            cloud = self.mixture.draw(rng, round(_CEILING * short) + 32)
            points = np.vstack([points, cloud[_CEILING * rng.random(len(cloud)) < self._parts(cloud)[1]]])
        return points[:count]


def _bounded(log_ratio: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(log_ratio, np.log(_FLOOR), np.log(_CEILING)))
