"""One step of a Gaussian-sum filter: move each Gaussian, split it by the step's largest clump, and weigh it by the row.

The variables are the wander's logarithm S if there is one, and then those of ``flares``: U, X if there is a rise, and
the bin's mean M. The wander's factor is folded into all but S, since the rows fix the product and neither part.

Each moment is an array of its own, whose last axis is over the Gaussians: XLA vectorises no other layout well. The
filter takes one step at a time, with ``jax.numpy`` for ``xp``, and the smoother takes all at once, with NumPy.
"""

from collections.abc import Callable, Container, Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np

from sfxt_infer.likelihood.timing.noise import Lesson
from sfxt_infer.model.components.base import Array

# The most variance that the wander's logarithm is given within an exponential.
_WIDEST = 3.0
# The share of its variance that lies between slices, and not within them.
_SLICED = 0.8
# This margin keeps round-off in single precision from making a variance negative.
_MARGIN = 1 + 1e-6

# Each new variable, as its coefficients on the old ones. Those that are absent are 0.
Move = Sequence[dict[int, Array]]


class Mixture(NamedTuple):
    weight: Array
    mean: list[Array]
    triangle: list[list[Array]]  # the covariances, up to the diagonal

    @classmethod
    def of(cls, weight: Array, mean: list[Array], covariance: Callable[[int, int], Array]) -> "Mixture":
        return cls(weight, mean, [[covariance(i, j) for j in range(i + 1)] for i in range(len(mean))])

    def covariance(self, i: int, j: int) -> Array:
        return self.triangle[max(i, j)][min(i, j)]

    def links(self, at: int) -> list[Array]:
        """Return the covariance of each variable with one of them."""
        return [self.covariance(i, at) for i in range(len(self.mean))]

    def mapped(self, function: Callable[[Array], Array]) -> "Mixture":
        mean = [function(each) for each in self.mean]
        return Mixture.of(function(self.weight), mean, lambda i, j: function(self.covariance(i, j)))


class Light(NamedTuple):
    """What a row sees of the bin's mean M: share × M − hidden, with this much more variance. The share is 0 or 1."""

    share: Array = 1.0
    hidden: Array = 0.0
    variance: Array = 0.0

    def law(self, mixture: Mixture, at: int) -> tuple[Array, Array]:
        """Return its mean and its variance. M is the variable ``at``."""
        return self.share * mixture.mean[at] - self.hidden, self.share * mixture.covariance(at, at) + self.variance


def _applied(row: dict[int, Array], values: Sequence[Array]) -> Array:
    first, *others = [factor * values[at] for at, factor in row.items()] or [0 * values[0]]
    return sum(others, first)


def moved(state: Mixture, move: Move) -> Mixture:
    half = [[_applied(row, state.links(at)) for at in range(len(state.mean))] for row in move]
    mean = [_applied(row, state.mean) for row in move]
    return Mixture.of(state.weight, mean, lambda i, j: _applied(move[j], half[i]))


def wandered(state: Mixture, move: Move, noise: Array, scaled: Container[int], xp: ModuleType) -> Mixture:
    """Move the variables, add ``noise`` to the variance of S, and multiply those ``scaled`` by e to the change in S.

    These are the exact moments of a Gaussian times a log-normal.
    """
    plain, pull = moved(state, move), move[0][0] - 1
    link = [pull * _applied(row, state.links(0)) for row in move]  # with the change
    link[0] = link[0] + noise
    variance = xp.minimum(pull**2 * state.covariance(0, 0) + noise, _WIDEST)
    gain, excess = xp.exp(pull * state.mean[0] + variance / 2), xp.expm1(variance)
    tilted = [mean + each for mean, each in zip(plain.mean, link, strict=True)]

    def covariance(i: int, j: int) -> Array:
        own = plain.covariance(i, j)
        if i in scaled and j in scaled:
            own = own + tilted[i] * link[j] + link[i] * (tilted[j] + link[j])
            return gain**2 * (own + excess * (own + tilted[i] * tilted[j]))
        if i in scaled or j in scaled:
            return gain * (own + (tilted[i] * link[j] if i in scaled else tilted[j] * link[i]))
        return own + noise if i == j == 0 else own

    means = [gain * tilted[i] if i in scaled else mean for i, mean in enumerate(plain.mean)]
    return Mixture.of(state.weight, means, covariance)


def sliced(state: Mixture, xp: ModuleType) -> Mixture:
    """Join the Gaussians into one, and cut that into as many slices along S.

    After a long gap the flares are forgotten, but e^S is so unsure that one Gaussian would bias the wander's width.
    """
    nodes, weights = (each.astype(np.float32) for each in np.polynomial.hermite_e.hermegauss(state.weight.shape[-1]))
    ones = np.ones((nodes.size, nodes.size), np.float32)
    whole = merged(state, [(state.weight * each) @ ones for each in state.mean], lambda values: values @ ones)
    reach = [each * xp.sqrt(_SLICED / (xp.maximum(whole.covariance(0, 0), 0.0) + 1e-12)) for each in whole.links(0)]
    return Mixture.of(
        whole.weight * weights / weights.sum(),
        [mean + each * nodes for mean, each in zip(whole.mean, reach, strict=True)],
        lambda i, j: whole.covariance(i, j) - reach[i] * reach[j],
    )


def split(state: Mixture, jumps: Mixture, wanders: bool, spread: Callable[[Array], Array], xp: ModuleType) -> Mixture:
    """Add each class of clumps to each Gaussian. ``spread`` takes an array over the Gaussians to one over those pairs.

    The jumps' variables follow S, and the clumps are then e^S times as large. Any later variables gain nothing.
    """
    pairs, first = state.mapped(spread), int(wanders)
    if wanders:
        variance = xp.minimum(state.covariance(0, 0), _WIDEST)
        gain = spread(xp.exp(xp.clip(state.mean[0], -8.0, 8.0) + variance / 2))
        excess = spread(xp.expm1(variance))
    added = {first + i: gain * mean if wanders else mean for i, mean in enumerate(jumps.mean)}

    def covariance(i: int, j: int) -> Array:
        total = pairs.covariance(i, j)
        if i in added and j in added:
            own = jumps.covariance(i - first, j - first)
            total = total + (gain**2 * (1 + excess) * own + excess * added[i] * added[j] if wanders else own)
        through_s = (added[a] * pairs.covariance(b, 0) for a, b in ((i, j), (j, i)) if wanders and a in added)
        return sum(through_s, total)

    means = [mean + added[i] if i in added else mean for i, mean in enumerate(pairs.mean)]
    return Mixture.of(pairs.weight * jumps.weight, means, covariance)


def taught(mixture: Mixture, light: Light, at: int, lesson: Lesson) -> Mixture:
    """Return the mixture given a row. Its weights sum to the row's density."""
    link = [light.share * each for each in mixture.links(at)]
    return Mixture.of(
        mixture.weight * lesson.density + 1e-28,
        [mean + each * lesson.slope for mean, each in zip(mixture.mean, link, strict=True)],
        lambda i, j: (_MARGIN if i == j else 1.0) * mixture.covariance(i, j) - link[i] * lesson.curvature * link[j],
    )


def merged(mixture: Mixture, typical: list[Array], total: Callable[[Array], Array]) -> Mixture:
    """Return each group as one Gaussian, in as many variables as have a ``typical`` mean.

    ``total`` sums over the members of each group. Moments are taken about those means, so that no digits cancel.
    """
    weight = total(mixture.weight) + 1e-17
    offset = [mean - each for mean, each in zip(mixture.mean, typical, strict=False)]
    centre = [total(mixture.weight * each) / weight for each in offset]

    def covariance(i: int, j: int) -> Array:
        second = total(mixture.weight * (mixture.covariance(i, j) + offset[i] * offset[j])) / weight
        return (_MARGIN if i == j else 1.0) * second - centre[i] * centre[j]

    return Mixture.of(weight, [each + shift for each, shift in zip(centre, typical, strict=True)], covariance)
