"""A propeller barrier: the flow goes on below it, unseen.

Half of the filter's Gaussians are dark, and half are lit. In a step, each stays on its side, or strays across and comes
back, or crosses. In the last two cases a part of the bin is dark, which is about as likely to be long as short.
"""

from types import ModuleType

import numpy as np

from sfxt_infer.likelihood.timing.mixture import Light, Mixture
from sfxt_infer.likelihood.timing.noise import normal_cdf
from sfxt_infer.likelihood.timing.outcomes import CROSSES, STAYS, STRAYS, Outcomes
from sfxt_infer.model.components.base import Array

# The mean share of the bin that a stray spends on the other side.
_STRAY = 0.25
_FARTHEST, _MOST_ASTRAY = 5.0, 0.3


def _score(mixture: Mixture, at: int, barrier: Array, xp: ModuleType) -> tuple[Array, Array]:
    """Return the barrier's normal score, and the width of the level's logarithm, taking the level as log-normal."""
    mean = xp.maximum(mixture.mean[at], 1e-9)
    variance = xp.log1p(xp.maximum(mixture.covariance(at, at), 0.0) / mean**2 + 1e-6)
    return (xp.log(barrier / mean) + variance / 2) / xp.sqrt(variance), xp.sqrt(variance)


def _below(score: Array, xp: ModuleType) -> Array:
    return normal_cdf(xp.clip(score, -_FARTHEST, _FARTHEST), xp)


def gate(
    before: Mixture,
    after: Mixture,
    at: int,
    barrier: Array,
    length: Array,
    memory: Array,
    outcomes: Outcomes,
    xp: ModuleType,
) -> tuple[Mixture, Light]:
    """Return each outcome given what it does at the barrier, and its light.

    The variable ``at`` is the level, ``length`` is the bin's in τ, and ``memory`` is the share of a clump that outlasts
    the step.
    """
    sides = np.repeat(np.array([-1, 1], np.float32), outcomes.kept)
    side, earlier, fate = sides[outcomes.origin], outcomes.earlier, outcomes.fate
    # A Gaussian has a tail on the wrong side before the step begins, which is no crossing.
    astray = xp.minimum(_below(sides * _score(before, at, barrier, xp)[0], xp), _MOST_ASTRAY) * memory**2
    astray, (score, width) = outcomes.from_origin(astray), _score(after, at, barrier, xp)
    over = _below(side * score, xp)
    crosses = xp.maximum(over - astray, 1e-3 * over) / (1 - astray)
    stays = xp.clip((1 - over) / (1 - astray), 3e-7, 1.0)
    # A lit source strays if it would have faded out, but for a clump. A dark one does if a clump lifts it briefly.
    briefly = _below((1 - earlier) * length / width - score, xp) - over
    if_lit = earlier * (outcomes.if_quiet(crosses) - crosses)
    strays = xp.where(side > 0, if_lit, briefly - (1 - earlier) * outcomes.if_quiet(briefly))
    strays = xp.clip(strays, 0.0, 0.9 * stays) * (length > 0)
    probability = xp.where(fate == STAYS, stays - strays, xp.where(fate == STRAYS, strays, crosses))

    # The part that crosses has a truncated Gaussian's moments, and the part that stays has what is left.
    score = xp.clip(score, -_FARTHEST, _FARTHEST)
    edge = side * xp.exp(-(score**2) / 2) / (2 * np.pi) ** 0.5 / over
    pull = xp.where(fate == CROSSES, edge, -edge * crosses / stays)
    variance = xp.maximum(after.covariance(at, at), 0.0) + 1e-18
    slope, curvature = -pull / xp.sqrt(variance), xp.clip(pull * (pull + score), -1.0, 0.99) / variance
    link = after.links(at)
    mixture = Mixture.of(
        after.weight * probability,
        [mean + each * slope for mean, each in zip(after.mean, link, strict=True)],
        lambda i, j: after.covariance(i, j) - link[i] * curvature * link[j],
    )
    # The level while the source is dark, and the mean and the variance of the share of the bin for which it is.
    unseen = outcomes.from_origin(xp.minimum(before.mean[at], barrier) * (length > 0) / (1 + length / 4))
    dark = np.choose(fate, [0, 0.5 - side * (0.5 - _STRAY), 0.5]).astype(np.float32)
    spread = np.array([0, 1 / 24, 1 / 12], np.float32)[fate]
    share = (outcomes.ends_lit | (fate != STAYS) & (length > 0)).astype(unseen.dtype)
    return mixture, Light(share, dark * unseen, spread * unseen**2)
