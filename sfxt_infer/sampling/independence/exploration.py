"""Finding where a density lies, from a few hundred of its values.

The density is first flattened, by a small power, until it is nearly the broad law that the search starts from. Each
round draws from the surrogate, evaluates, refits and raises the power. So every mode is seen while it is still wide.
"""

from collections.abc import Callable

import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.sampling.independence.proposal import Mixture, Proposal, efficiency, log_sum
from sfxt_infer.sampling.independence.surrogate import Frame, Surrogate

# From points, one to a row, to the logarithm of the density at each, up to a constant.
LogDensity = Callable[[np.ndarray], np.ndarray]

_POINTS_A_DIMENSION = 10
_FASTEST_RISE, _MOST_ROUNDS = 3.0, 30
_NONE = -1e29
# How far a plateau may be below the top's floor, beside the prior's fall, and the coordinate up to which it matters.
_LEVEL, _PRIORS_END = 1.5, 2.0


class Exploration:
    """Every value paid for so far, and the proposal that they give."""

    proposal: Proposal

    def __init__(self, log_density: LogDensity, start: Frame, rng: np.random.Generator) -> None:
        self.log_density, self.rng, self._start = log_density, rng, start
        self.points, self.values = np.zeros((0, start.centre.size)), np.zeros(0)
        self._round = _POINTS_A_DIMENSION * start.centre.size
        self._mixture, self._power = Mixture.around(*start), 0.0
        self._evaluate(self._mixture.draw(rng, 2 * self._round))
        if np.sum(self.values > _NONE) <= self._round // 2:
            raise InputError("The model gives these data no probability at all. Check the priors and the units.")
        for _ in range(_MOST_ROUNDS):
            self._raise_power()
            self.refit()
            if self._power == 1:
                break
            self._evaluate(self.proposal.draw(rng, self._round))
        self._power = 1.0

    def _evaluate(self, points: np.ndarray) -> np.ndarray:
        values = np.fmax(self.log_density(points), _NONE)
        self.points, self.values = np.vstack([self.points, points]), np.append(self.values, values)
        return values

    def _gain(self) -> tuple[np.ndarray, np.ndarray]:
        """The log density of the start at each point, and what the density itself adds to that."""
        start = -np.sum(self._start.whitened(self.points) ** 2, 1) / 2
        return start, self.values - start

    def _raise_power(self) -> None:
        """Raise the power on the density, as far as leaves enough points near the top to fit."""
        start, gain = self._gain()
        size = self.points.shape[1]
        power = min(1.0, _FASTEST_RISE * self._power) if self._power else 1.0
        while power > 1.2 * self._power:
            heights = np.sort(start + power * gain)
            if heights[-1] - heights[-4 * size] < 1.5 + size / 2:
                break
            power /= 1.2
        self._power = power

    def refit(self, without: np.ndarray | None = None) -> None:
        start, gain = self._gain()
        used = np.delete(np.arange(start.size), [] if without is None else without)
        surrogate = Surrogate.fit(Frame(*self._mixture.span), self.points[used], (start + self._power * gain)[used])
        self.proposal = Proposal.fit(self.rng, surrogate, self._mixture)
        self._mixture = self.proposal.mixture

    def weighted(self, count: int) -> np.ndarray:
        """Add draws from the proposal to the points. Returns the logarithm of each one's importance weight."""
        points = self.proposal.draw(self.rng, count)
        return self._evaluate(points) - self.proposal.log_density(points)

    def rough_draws(self, count: int) -> np.ndarray:
        """Return distinct points that are spread about as the density is."""
        log_weights = self.weighted(3 * count)
        return self.points[-3 * count :][np.argsort(log_weights + self.rng.gumbel(size=3 * count))[-count:]]

    def improve(self, wanted: float, rounds: int) -> float:
        """Evaluate and refit until the proposal has the efficiency ``wanted``. Returns what it last had."""
        for _ in range(rounds):
            reached = efficiency(self.weighted(3 * self._round // 2))
            self.refit()
            if reached >= wanted:
                break
        return reached

    def follow_plateaus(self) -> None:
        """Where the data stop caring about a coordinate, the density runs on as the prior does, a standard normal.

        The surrogate expects a fall, and misses such places. A step past each end of each coordinate finds them.
        """
        size = self.points.shape[1]
        floor = self.values.max() - 4 - size / 2
        near = np.flatnonzero(self.values > floor)
        axes = np.vstack([np.eye(size), -np.eye(size)])
        outermost = near[np.argsort(-axes @ self.points[near].T)[:, : 2 * size]]
        ends = self.points[outermost[:, 0]]
        reached = np.sum(ends * axes, 1)
        fall = floor - self._evaluate(ends + axes) - (reached + 0.5)
        for side in np.flatnonzero((fall < _LEVEL) & (reached < _PRIORS_END)):
            points = self.points[self.rng.choice(outermost[side], self._round)]
            outward = self.rng.uniform(reached[side], _PRIORS_END + 0.5, self._round) - points @ axes[side]
            points += np.outer(outward, axes[side])
            self._evaluate(points)
            self._mixture = self._mixture.covering(points)

    def retarget(self, log_density: LogDensity, change: np.ndarray) -> None:
        """Go on with another density, which exceeds the last by ``change`` at the points already evaluated."""
        self.log_density, self.values = log_density, self.values + change
        self.refit()

    def log_evidence(self) -> float:
        """The logarithm of the density's integral, by importance sampling."""
        log_weights = self.weighted(4 * self._round)
        return float(log_sum(log_weights) - np.log(log_weights.size))
