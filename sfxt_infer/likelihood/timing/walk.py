"""The rival with no clumps: the level's logarithm is a damped random walk, an Ornstein–Uhlenbeck process.

The walk at a bin's end and its mean over the bin are jointly Gaussian. That mean is cut into narrow slices, in each of
which the light is nearly linear in it. The row weighs and moves each slice, and they are then joined again.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sfxt_infer.likelihood.timing.data import TimingData
from sfxt_infer.likelihood.timing.filter import Emission
from sfxt_infer.likelihood.timing.flares import LEAK
from sfxt_infer.likelihood.timing.noise import Rows, lesson
from sfxt_infer.model.components.base import Array

# Each slice's share of the variance, and their centres and weights. The last is the leak to any level.
_NARROW = 0.05
_CENTRES = np.append(np.linspace(-5.2, 5.2, 31), 0.0)
_WEIGHTS = np.exp(-(_CENTRES[:-1] ** 2) / (2 * (1 - _NARROW)))
_WEIGHTS = np.append(_WEIGHTS / _WEIGHTS.sum(), LEAK)
_IS_LEAK = _WEIGHTS.size - 1 == np.arange(_WEIGHTS.size)


class LogNormalWalk(NamedTuple):
    width: Array  # the standard deviation of the logarithm
    median: Array  # in the curve's unit
    tau: Array  # s


def by_step(data: TimingData, walk: LogNormalWalk, emission: Emission) -> tuple[Array, Array]:
    """Return ln Prob(every row), and ln Prob(a step's row | the earlier ones)."""
    whole, gap, length = walk.width**2, data.gap / walk.tau, jnp.maximum(data.length / walk.tau, 1e-4)
    lost = -jnp.expm1(-length)
    mean_part, mean_variance = lost / length, 2 * (length - lost) / length**2
    # The mean of an exponential exceeds the exponential of the mean, by half the variance within the bin.
    offset = jnp.log(walk.median / data.unit) + whole * (1 - mean_variance) / 2

    def advance(state: tuple[Array, ...], inputs: tuple[Rows, Array, Array]) -> tuple[tuple[Array, ...], Array]:
        """The state is the mean and variance of the walk at the bin's end, those of its mean, and their covariance."""
        rows, repeated, (kept, lost, mean_part, mean_variance, offset) = inputs
        start, excess = kept * state[0], kept**2 * (state[1] - whole)
        ends = (1 - lost) * start, whole + (1 - lost) ** 2 * excess
        means = mean_part * start + offset, whole * mean_variance + mean_part**2 * excess
        fresh = (*ends, *means, mean_part * (whole + (1 - lost) * excess))
        end, end_variance, mean, variance, link = (
            jnp.where(repeated, *pair) for pair in zip(state, fresh, strict=True)
        )

        variance = jnp.maximum(variance, 1e-12)
        centres, own = jnp.sqrt(variance) * _CENTRES, _NARROW * variance
        light = jnp.exp(jnp.minimum(mean + centres + own / 2, 30.0))
        spread = jnp.where(_IS_LEAK, jnp.exp(2 * data.log_reach) / 16, light**2 * jnp.expm1(own))
        learnt = lesson(rows, data.noises, light, spread, emission.scatter, jnp)
        weight = _WEIGHTS * learnt.density + 1e-30
        # Each slice's new light, as a logarithm, and the variance of that.
        seen = jnp.maximum(light + spread * learnt.slope, 1e-3 * light)
        owns = jnp.log1p(jnp.maximum(spread - spread**2 * learnt.curvature, 0.0) / seen**2)
        centres = jnp.log(seen) - owns / 2 - mean
        shift = weight @ centres / weight.sum()
        left = weight @ (owns + (centres - shift) ** 2) / weight.sum()
        slope = link / variance
        after = end + slope * shift, end_variance - slope**2 * (variance - left), mean + shift, left, slope * left
        return after, jnp.log(weight.sum())

    inputs = emission.rows(data), data.repeated, (jnp.exp(-gap), lost, mean_part, mean_variance, offset)
    steps = jax.lax.scan(advance, (0.0,) * 5, inputs)[1] + data.log_constant
    steps = jnp.where(np.arange(steps.size) < data.count, steps, 0.0)
    return steps.sum(), steps
