"""One step of a Gaussian-sum filter: move each Gaussian, split it by the step's largest clump, and weigh it by the row.

The variables are those of any ``wander``, and then those of ``flares``: U, X if there is a rise, and the bin's mean M.

Each moment is an array of its own, whose last axis is over the Gaussians: XLA vectorises no other layout well. The
filter takes one step at a time, with ``jax.numpy`` for ``xp``, and the smoother takes all at once, with NumPy.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sfxt_infer.likelihood.timing.noise import Lesson
from sfxt_infer.model.components.base import Array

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

    def picked(self, order: Sequence[int]) -> "Mixture":
        """Return these variables, of which some may be repeated."""
        mean = [self.mean[at] for at in order]
        return Mixture.of(self.weight, mean, lambda i, j: self.covariance(order[i], order[j]))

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


def applied(row: dict[int, Array], values: Sequence[Array]) -> Array:
    first, *others = [factor * values[at] for at, factor in row.items()] or [0 * values[0]]
    return sum(others, first)


def moved(state: Mixture, move: Move) -> Mixture:
    half = [[applied(row, state.links(at)) for at in range(len(state.mean))] for row in move]
    mean = [applied(row, state.mean) for row in move]
    return Mixture.of(state.weight, mean, lambda i, j: applied(move[j], half[i]))


def split(state: Mixture, jumps: Mixture, spread: Callable[[Array], Array]) -> Mixture:
    """Add each class of clumps to each Gaussian. ``spread`` takes an array over the Gaussians to one over those pairs.

    Any variables after those of the jumps gain nothing.
    """
    pairs, count = state.mapped(spread), len(jumps.mean)
    return Mixture.of(
        pairs.weight * jumps.weight,
        [mean + jumps.mean[i] if i < count else mean for i, mean in enumerate(pairs.mean)],
        lambda i, j: pairs.covariance(i, j) + jumps.covariance(i, j) if i < count else pairs.covariance(i, j),
    )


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
