"""Independent draws from a surrogate, by rejection from a mixture.

The density drawn from is the surrogate's, held between two multiples of the mixture's. The upper one makes rejection
exact. The lower one keeps the mixture's heavy tails, whatever the surrogate says of places that it has not seen.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from sfxt_infer.sampling.independence.mixture import Mixture, log_sum
from sfxt_infer.sampling.independence.surrogate import Surrogate

_FLOOR, _CEILING = 0.12, 6.0
_CLOUD, _MOST_FITS = 1500, 3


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
        """Its constant is good to about 0.03."""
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
