"""What a wander adds to the filter's step.

Its logarithm is a random walk, of which the filter keeps two variables before those of the flares: S, its mean over the
bin, and D, by which its value at the bin's end exceeds that. The flares' variables have the factor e^S folded in.

The rows fix the level far better than S. So clumps are classed by the size at which they are seen, whatever S is: the
chance of each class then depends on S, and its size hardly does. Classes of their own size would each be a wide
log-normal, and to take those as Gaussian would count against any strong wander.
"""

import operator
from collections.abc import Callable, Container, Sequence
from functools import partial
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from sfxt_infer.likelihood.timing.mixture import Mixture, Move, applied, merged, moved
from sfxt_infer.model.components.base import Array

VARIABLES = 2
# The most variance that S is given within an exponential.
_WIDEST = 3.0
# The share of its variance that lies between slices, and not within them.
_SLICED = 0.8
# Jumps are tabulated with S this far from its mean. Each pair, with 0, is Gauss and Hermite's rule for one variance.
_NEAR, _FAR = 0.5, 1.4
OFFSETS = np.array([0.0, -_NEAR, _NEAR, -_FAR, _FAR])
_RULES = np.array([[6, 0, 0, 0, 0], [4, 1, 1, 0, 0], [4, 0, 0, 1, 1]]) / 6
# No class is less likely than this, which keeps derivatives within single precision.
_RAREST = 1e-13


def walk_step(gap: Array, length: Array, repeated: Array, width: Array) -> tuple[Move, list[Array], Array]:
    """Return how S and D follow from those before, the covariances that they gain, and a bin's mean of e^walk over e^S.

    The last is a logarithm. The gap and the bin's length are in units of the walk's memory.
    """
    short, safe = length < 1e-3, jnp.maximum(length, 1e-3)
    # For a width of 1: one less the covariance of S with the walk at either end of its bin, and one less its variance.
    lost = jnp.where(short, length / 2 - length**2 / 6, 1 + jnp.expm1(-safe) / safe)
    within = jnp.where(short, length / 3 - length**2 / 12, 1 - 2 * lost / safe)
    kept, lag = jnp.exp(-gap) * (1 - lost), jnp.exp(-gap) * (jnp.expm1(-length) + lost)
    noise = 1 - within - kept**2, within - lost - kept * lag, 2 * lost - within - lag**2
    fresh = ~repeated
    move = [{0: kept * fresh + repeated, 1: kept * fresh}, {0: lag * fresh, 1: lag * fresh + repeated}]
    return move, [width**2 * each * fresh for each in noise], width**2 * within / 2


def wandered(state: Mixture, move: Move, noise: list[Array], scaled: Container[int], xp: ModuleType) -> Mixture:
    """Move the variables, add ``noise`` to the covariances of S and D, and multiply those ``scaled`` by e^(S − old S).

    These are the exact moments of a Gaussian times a log-normal.
    """
    plain, change = moved(state, move), {0: move[0][0] - 1, 1: move[0][1]}
    gained = dict(zip([(0, 0), (1, 0), (1, 1)], noise, strict=True))
    before = [applied(change, state.links(at)) for at in range(len(state.mean))]
    link = [applied(row, before) + gained.get((at, 0), 0.0) for at, row in enumerate(move)]  # with the change
    variance = xp.minimum(applied(change, before) + noise[0], _WIDEST)
    gain, excess = xp.exp(applied(change, state.mean) + variance / 2), xp.expm1(variance)
    tilted = [mean + each for mean, each in zip(plain.mean, link, strict=True)]

    def covariance(i: int, j: int) -> Array:
        own = plain.covariance(i, j)
        if i in scaled and j in scaled:
            own = own + tilted[i] * link[j] + link[i] * (tilted[j] + link[j])
            return gain**2 * (own + excess * (own + tilted[i] * tilted[j]))
        if i in scaled or j in scaled:
            return gain * (own + (tilted[i] * link[j] if i in scaled else tilted[j] * link[i]))
        return own + gained[i, j] if (i, j) in gained else own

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


def by_rule(jumps: Mixture) -> list[Mixture]:
    """Return the weighted sums of 1, of the offset and the jumps, and of their products, under each rule.

    The first axis of ``jumps`` is over the OFFSETS. Sums, unlike moments, can be interpolated between the rules with no
    change to the law of S or to the mean jump.
    """
    weight, mean = jumps.weight + _RAREST, [OFFSETS[:, None, None], *jumps.mean]
    sums = Mixture.of(
        weight,
        [weight * each for each in mean],
        lambda i, j: weight * (mean[i] * mean[j] + (jumps.covariance(i - 1, j - 1) if j else 0.0)),
    )
    return [sums.mapped(partial(jnp.tensordot, rule, axes=1)) for rule in _RULES]


def jumps_of(state: Mixture, rules: Sequence[Mixture], spread: Callable[[Array], Array], xp: ModuleType) -> Mixture:
    """Return what each class of clumps adds to the moments of each Gaussian, with what it teaches of S."""
    variance = xp.maximum(state.covariance(0, 0), 0.0)
    doubt, (near, far) = xp.minimum(variance, 0.75 * _FAR**2), (_NEAR**2 / 3, _FAR**2 / 3)
    outer = xp.maximum(doubt - near, 0.0) / (far - near)
    outer = xp.where(doubt > far, doubt / far, outer)
    inner = xp.minimum(doubt / near, xp.maximum(1 - outer, 0.0))
    shares = [spread(each) for each in (1 - inner - outer, inner, outer)]

    sums = jax.tree.map(lambda *of_rules: sum(map(operator.mul, shares, of_rules)), *rules)
    inverse, gain = 1 / sums.weight, spread(xp.exp(xp.clip(state.mean[0], -8.0, 8.0) + (variance - doubt) / 2))
    mean = [inverse * each for each in sums.mean]
    own = Mixture.of(sums.weight, mean, lambda i, j: inverse * sums.covariance(i, j) - mean[i] * mean[j])
    jump_of = dict(enumerate(range(1, len(mean)), VARIABLES))

    # Every variable moves with S, by its regression on it.
    slopes = [spread(each / (variance + 1e-14)) for each in state.links(0)]
    half = (own.covariance(0, 0) - spread(doubt)) / 2
    means, through = [slope * mean[0] for slope in slopes], [slope * half for slope in slopes]
    for i, jump in jump_of.items():
        means[i], through[i] = means[i] + gain * mean[jump], through[i] + gain * own.covariance(jump, 0)

    def covariance(i: int, j: int) -> Array:
        total = slopes[i] * through[j] + slopes[j] * through[i]
        return total + gain**2 * own.covariance(jump_of[i], jump_of[j]) if i in jump_of and j in jump_of else total

    return Mixture.of(own.weight, means, covariance)
